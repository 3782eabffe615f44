package check

import (
	"io/fs"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/loader"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// An installation is a root that has one package and all that the package depends on, directly or
// not. It implements [loader.Root], so programs can be loaded in it.
type installation struct {
	*root
	loading *loading
	// missing are the dependencies of the installed packages that nothing provides.
	missing []distro.Need
	// configured are the library directories that the files in loaderConfigDir list.
	configured []string

	// objects, inHosts and hosts cache the results of allObjects, allInHosts and allHosts. They are
	// filled in only when a shared object first needs them.
	objects, inHosts []loader.File
	hosts            []*loader.Process
}

// install returns the installation of b, a build of the given side. The listings of b and of its
// dependencies must have been read, by listInstallations.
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
			content, _ := l.contentOf(to.owner, to.owner.files[to.what]) // contentOf has dealt with any error.
			in.configured = append(in.configured, content.dirs...)
		}
	}
	return in
}

// ConfiguredDirs implements [loader.Root].
func (in *installation) ConfiguredDirs() []string { return in.configured }

// Open implements [loader.Root]. It returns errUnknownContent for a file that exists but has not
// been read. By then the file's package is either requested for the next round or recorded as
// skipped.
func (in *installation) Open(path string) (loader.File, error) {
	switch to := in.resolve(path); {
	case to.owner == nil:
		return loader.File{}, fs.ErrNotExist
	case to.owner.build == nil: // The path is a directory, or one of the systemFiles.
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

// ownerOf returns the package that has the file to which path leads, or nil if there is no file.
func (in *installation) ownerOf(path string) *contents { return in.resolve(path).owner }

// allObjects returns the ELF programs and shared objects of all installed packages, as far as their
// content has been read.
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
			if content, _ := in.loading.contentOf(p, f); content.object != nil { // contentOf has dealt with any error.
				in.objects = append(in.objects, loader.File{Path: f.path, MayExecute: f.mayExecute, Object: content.object})
			}
		}
	}
	return in.objects
}

// An attempt is the outcome of loading one program or shared object in an installation.
type attempt struct {
	*installation
	*loader.Process
	isProgram bool
	// problems are the libraries that were not found, and the problems with symbols.
	problems []loader.Problem
	// isDoubtful is set if a shared object needs a symbol that is defined only in ELF files which
	// none of the installation's programs loads. The symbol is not in problems, but may still be
	// missing at run time.
	isDoubtful bool
}

// try loads f and binds its symbols. If in.loading.isWaiting is set, the attempt has no problems,
// because it will be repeated once more content has been read.
//
// A shared object is treated more leniently than a program. It is opened by some other program, its
// host, and which program that is cannot be known. So it may use the libraries that any one program
// of the installation has loaded, and a symbol that any ELF file of the installation defines.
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

// allHosts returns a loaded process for each program of the installation. Any of these programs
// might be the host that opens a shared object.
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

// allInHosts returns the files of allObjects that are part of at least one process of allHosts.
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

// unloaded returns the sorted names of the needed libraries that are missing, or whose content is
// not known. Any of them might define a symbol that no loaded file does.
func (a *attempt) unloaded() []string {
	names := slices.Clone(a.Unknown)
	for _, p := range a.Missing {
		names = append(names, p.Name)
	}
	return sorted.Set(names)
}

// supplierOf returns the name of the package that supplied, in attempt a, the library, symbol or
// version that lack says is missing. It returns "" if no package did. a is the attempt on the old
// side, and lack is a problem of the attempt on the new side.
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
