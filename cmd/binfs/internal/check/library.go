package check

import (
	"cmp"
	"context"
	"debug/elf"
	"errors"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/elfabi"
	"github.com/binfs/binfs/containers/stone"
	"github.com/binfs/binfs/index"
)

// A soname is that of a library for one kind of machine.
type soname struct {
	name    string
	class   elf.Class
	machine elf.Machine
}

// sonameOf takes the file's name for a library that states none, as the linker does.
func sonameOf(file string, i *elfabi.Interface) soname {
	return soname{cmp.Or(i.Soname, path.Base(file)), i.Class, i.Machine}
}

// sibling returns another soname for the same kind of machine.
func (s soname) sibling(name string) soname { return soname{name, s.class, s.machine} }

// sonamesIn returns the NAME of each soname(NAME(ARCH)) and soname(NAME).
func sonamesIn(providers []string) (names []string) {
	for _, provider := range providers {
		if rest, ok := strings.CutPrefix(provider, "soname("); ok {
			name, _, _ := strings.Cut(strings.TrimSuffix(rest, ")"), "(")
			names = append(names, name)
		}
	}
	return names
}

// A library is what the loader can find in one.
type library struct {
	soname
	dir    string
	needed []string
	// exports has the versions of each symbol, with "" for none.
	exports map[string][]string
	// versions are those of all exports, without "".
	versions map[string]bool
}

func newLibrary(file string, i *elfabi.Interface) *library {
	l := &library{soname: sonameOf(file, i), dir: path.Dir(file), needed: i.Needed, exports: make(map[string][]string, len(i.Exports)), versions: map[string]bool{}}
	for _, e := range i.Exports {
		l.exports[e.Name] = append(l.exports[e.Name], e.Version)
		if e.Version != "" {
			l.versions[e.Version] = true
		}
	}
	return l
}

// has reports whether the loader would bind an import to the library. An export without
// a version serves any, unless the library has versions and not that one.
func (l *library) has(name, version string) bool {
	return slices.ContainsFunc(l.exports[name], func(own string) bool {
		return own == version || version == "" || own == "" && (len(l.versions) == 0 || l.versions[version])
	})
}

// dropWhatIsIn leaves the exports that other does not stand in for.
func (l *library) dropWhatIsIn(other *library) {
	for name, versions := range l.exports {
		if l.exports[name] = slices.DeleteFunc(versions, func(v string) bool { return other.has(name, v) }); len(l.exports[name]) == 0 {
			delete(l.exports, name)
		}
	}
}

func isNamedLikeLibrary(file string) bool {
	name := path.Base(file)
	return strings.HasSuffix(name, ".so") || strings.Contains(name, ".so.")
}

// librariesNotIn returns the files that are named like a library, and that other does
// not have as a library with the same content in the same directory.
func librariesNotIn(l, other *distro.Listing) (files []string) {
	kept := map[[2]string]bool{}
	key := func(r stone.Record) [2]string { return [2]string{path.Dir(r.Path), r.Digest} }
	for _, r := range other.Records {
		if isNamedLikeLibrary(r.Path) {
			kept[key(r)] = true
		}
	}
	for _, r := range l.Records {
		if r.Digest != "" && isNamedLikeLibrary(r.Path) && !kept[key(r)] {
			files = append(files, r.Path)
		}
	}
	return files
}

// follow returns the path that a link leads to, as far as the package shows.
func follow(l *distro.Listing, file string) string {
	for range 40 { // the limit of Linux
		i, found := slices.BinarySearch(l.Paths, file)
		if !found || l.OnlyPaths || l.Records[i].Target == "" {
			break
		}
		if target := l.Records[i].Target; path.IsAbs(target) {
			file = path.Clean(target)[1:]
		} else {
			file = path.Join(path.Dir(file), target)
		}
	}
	return file
}

// eachELF calls use with the programs and libraries among the wanted files of a package.
// It reads no content if none is wanted.
func eachELF(ctx context.Context, b *distro.Build, wanted func(path string) bool, use func(path string, i *elfabi.Interface)) (trouble []*compare.Error) {
	var paths []string
	var interfaces []*elfabi.Interface
	err := b.WithTree(ctx, func(top index.Entry) error {
		records, err := stone.Layout(ctx, top.Dir)
		for _, r := range records {
			if r.Digest == "" || !wanted(r.Path) {
				continue
			}
			switch i, err := readInterface(ctx, top, "files/"+r.Path); {
			case err == nil:
				paths, interfaces = append(paths, r.Path), append(interfaces, i)
			case errors.Is(err, elfabi.ErrMalformed):
				trouble = append(trouble, b.Source.ErrorAt(path.Join(b.Tree, "files", r.Path), err))
			case !errors.Is(err, elfabi.ErrNotLoadable):
				return err
			}
		}
		return err
	})
	if err != nil {
		trouble = append(trouble, b.Source.ErrorAt(path.Join(b.Tree, "files"), err))
	}
	for n, i := range interfaces {
		use(paths[n], i) // It may read other packages.
	}
	return trouble
}

func readInterface(ctx context.Context, top index.Entry, file string) (*elfabi.Interface, error) {
	e, err := index.Lstat(ctx, top, file)
	if err != nil {
		return nil, err
	}
	if e.File == nil { // It is a container, shown as a directory.
		return nil, elfabi.ErrNotLoadable
	}
	r, err := e.File.Open(ctx)
	if err != nil {
		return nil, err
	}
	return elfabi.Read(r)
}
