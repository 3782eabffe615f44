package check

import (
	"io/fs"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/loader"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// An installation is one package with all that it depends on, as a [loader.Root].
type installation struct {
	*root
	loading *loading
	// missing are the dependencies of its packages that nothing provides.
	missing    []distro.Need
	configured []string

	// objects has all its ELF files. hosts has a process for each of its programs, and inHosts
	// has the files that are in any of those processes. All three are filled in only when
	// a shared object first needs them.
	objects, inHosts []loader.File
	hosts            []*loader.Process
}

// install returns the installation of a package of one side.
func (l *loading) install(side int, b *distro.Build) *installation {
	builds, missing := l.Graphs[side].Closure(b)
	in := &installation{root: l.newRoot(l.contentsOfEach(builds)), loading: l, missing: missing}
	for _, p := range in.packages {
		if !p.isListed {
			l.skipped.withoutContent[p.build.Name] = true
		}
	}
	var configs []string
	for _, e := range l.paths.find(strings.TrimSuffix(loaderConfigDir, "/")) {
		for _, f := range l.contents[e.owner].files {
			if in.has[e.owner] && isLoaderConfig(f.path) {
				configs = append(configs, f.path)
			}
		}
	}
	slices.Sort(configs)
	for _, path := range configs {
		if to := in.resolve(path); to.owner != nil && to.what >= 0 {
			content, _ := l.contentOf(to.owner, to.owner.files[to.what]) // It has noted a gap.
			in.configured = append(in.configured, content.dirs...)
		}
	}
	return in
}

func (in *installation) ConfiguredDirs() []string { return in.configured }

func (in *installation) Open(path string) (loader.File, error) {
	switch to := in.resolve(path); {
	case to.owner == nil:
		return loader.File{}, fs.ErrNotExist
	case to.owner.build == nil: // It is a directory, or a file that moss writes.
		return loader.File{Path: to.path}, nil
	case to.what < 0:
		in.loading.skipped.withoutContent[to.owner.build.Name] = true
		return loader.File{}, errUnknownContent
	default:
		f := to.owner.files[to.what]
		content, err := in.loading.contentOf(to.owner, f)
		return loader.File{Path: to.path, MayExecute: f.mayExecute, Object: content.object}, err
	}
}

// ownerOf returns the package that has the file at a path.
func (in *installation) ownerOf(path string) *contents { return in.resolve(path).owner }

// allObjects returns the ELF files of all its packages.
func (in *installation) allObjects() []loader.File {
	if in.objects != nil {
		return in.objects
	}
	for _, p := range in.packages {
		if !p.hasContent() {
			in.loading.skipped.withoutContent[p.build.Name] = true
		}
		for _, f := range p.files {
			if f.isLink() {
				continue
			}
			if content, _ := in.loading.contentOf(p, f); content.object != nil { // It has noted a gap.
				in.objects = append(in.objects, loader.File{Path: f.path, MayExecute: f.mayExecute, Object: content.object})
			}
		}
	}
	return in.objects
}

// An attempt is the outcome of loading one file in an installation.
type attempt struct {
	*installation
	*loader.Process
	isProgram bool
	problems  []loader.Problem
	// isDoubtful is set if a symbol is defined only by a file that no known host loads.
	isDoubtful bool
}

// try loads a file. A shared object is opened by a program that is not known, its host. So
// it may use a library that any program of the installation has loaded, and a symbol that
// any of its ELF files defines.
func (in *installation) try(f loader.File) *attempt {
	a := &attempt{installation: in, Process: loader.Load(in, f), isProgram: f.Object.IsProgram()}
	if !a.isProgram && a.Missing != nil {
		for _, host := range in.allHosts() {
			if hosted := host.Dlopen(f); len(hosted.Missing) < len(a.Missing) {
				a.Process = hosted
			}
		}
	}
	if in.loading.isWaiting {
		return a
	}
	a.problems = slices.DeleteFunc(slices.Concat(a.Missing, a.Bind()), func(p loader.Problem) bool {
		if a.isProgram || p.Reason != loader.NoSymbol {
			return false
		}
		_, isDefined := a.Definer(in.allObjects(), p)
		if isDefined && !a.isDoubtful {
			_, isInHost := a.Definer(in.allInHosts(), p)
			a.isDoubtful = !isInHost
		}
		return isDefined
	})
	return a
}

func (in *installation) allHosts() []*loader.Process {
	if in.hosts == nil {
		for _, f := range in.allObjects() {
			if f.Object.IsProgram() {
				in.hosts = append(in.hosts, loader.Load(in, f))
			}
		}
	}
	return in.hosts
}

func (in *installation) allInHosts() []loader.File {
	if in.inHosts == nil {
		isLoaded := map[*loader.Object]bool{}
		for _, host := range in.allHosts() {
			for _, f := range host.Files() {
				isLoaded[f.Object] = true
			}
		}
		in.inHosts = slices.DeleteFunc(slices.Clone(in.allObjects()), func(f loader.File) bool { return !isLoaded[f.Object] })
	}
	return in.inHosts
}

// unloaded returns the names of the libraries that are missing, or whose content is not
// known. Any of them might define a symbol that no other file does.
func (a *attempt) unloaded() []string {
	names := slices.Clone(a.Unknown)
	for _, p := range a.Missing {
		names = append(names, p.Name)
	}
	return sorted.Set(names)
}

// supplierOf returns the package that has what another attempt lacks, or "".
func (a *attempt) supplierOf(lack loader.Problem) string {
	f, ok := a.Supplier(lack)
	if !ok && !a.isProgram && lack.Reason == loader.NoSymbol {
		f, ok = a.Definer(a.allObjects(), lack)
	}
	if owner := a.ownerOf(f.Path); ok && owner != nil && owner.build != nil {
		return owner.build.Name
	}
	return ""
}
