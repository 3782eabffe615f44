package summary

import (
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/rename"
	"github.com/binfs/binfs/containers/stone"
)

// impliedMode is the mode of a directory that has no record, but is implied by the paths below it.
const impliedMode = 0o755

// A layout has the records of one listing, by path.
type layout map[string]stone.Record

// newLayout returns the layout of l, for a comparison with other. It makes up a record for each
// directory that l only implies and for which other has a record, since such a directory has been
// neither added nor removed.
func newLayout(l, other *distro.Listing) layout {
	records := make(layout, len(l.Records))
	for dir := range l.Parents() {
		if other.IsDir(dir) {
			records[dir] = stone.Record{Path: dir, Type: "dir", Mode: impliedMode}
		}
	}
	for _, r := range l.Records {
		records[r.Path] = r
	}
	return records
}

// diffListings returns the differences between the old and the new listing, and the changes of
// privilege among them. If either listing has only paths, it finds only added and removed paths.
func diffListings(l [2]*distro.Listing) (f *Files, privileges []Privilege) {
	f = newFiles()
	if l[0].OnlyPaths || l[1].OnlyPaths {
		f.Removed, f.Added = asPaths(l[0].FilesNotIn(l[1])), asPaths(l[1].FilesNotIn(l[0]))
		return f, nil
	}
	before, after := newLayout(l[0], l[1]), newLayout(l[1], l[0])
	for _, p := range rename.Find(before.notIn(after), after.notIn(before)) {
		was, is := before[p.From], after[p.To]
		delete(before, p.From)
		delete(after, p.To)
		f.Renamed = append(f.Renamed, Rename{distro.Path(p.From), distro.Path(p.To)})
		f.addMode(was, is)
		privileges = addPrivilege(privileges, was, is)
	}
	for name, is := range after {
		if _, kept := before[name]; !kept {
			f.Added = append(f.Added, distro.Path(name))
			privileges = addPrivilege(privileges, stone.Record{}, is)
		}
	}
	for name, was := range before {
		is, kept := after[name]
		privileges = addPrivilege(privileges, was, is)
		f.addMode(was, is)
		if was.Mode = is.Mode; !kept {
			f.Removed = append(f.Removed, distro.Path(name))
		} else if was != is {
			f.Changed = append(f.Changed, distro.Path(name))
		}
	}
	f.sort()
	sortPrivileges(privileges)
	return f, privileges
}

// notIn returns the files whose paths other lacks, as candidates for renames.
func (l layout) notIn(other layout) (files []rename.File) {
	for name, r := range l {
		if _, common := other[name]; !common {
			files = append(files, rename.File{Path: name, Type: r.Type, Digest: r.Digest})
		}
	}
	return files
}

// pairByVersion turns each removed and added path that differ only in version numbers into a
// rename. No other renames can be detected in listings that have no digests.
func (f *Files) pairByVersion() {
	asFiles := func(paths []distro.Path) []rename.File {
		files := make([]rename.File, len(paths))
		for i, path := range paths {
			files[i].Path = string(path)
		}
		return files
	}
	isPaired := map[distro.Path]bool{}
	for _, p := range rename.Find(asFiles(f.Removed), asFiles(f.Added)) {
		r := Rename{distro.Path(p.From), distro.Path(p.To)}
		f.Renamed, isPaired[r.From], isPaired[r.To] = append(f.Renamed, r), true, true
	}
	f.Removed = slices.DeleteFunc(f.Removed, func(path distro.Path) bool { return isPaired[path] })
	f.Added = slices.DeleteFunc(f.Added, func(path distro.Path) bool { return isPaired[path] })
}

func asPaths(names []string) []distro.Path {
	paths := make([]distro.Path, len(names))
	for i, name := range names {
		paths[i] = distro.Path(name)
	}
	return paths
}

// hide drops the paths for which excludes returns true. A rename stays unless both of its paths are
// excluded.
func (f *Files) hide(excludes func(distro.Path) bool) {
	f.Added, f.Removed, f.Changed = slices.DeleteFunc(f.Added, excludes), slices.DeleteFunc(f.Removed, excludes), slices.DeleteFunc(f.Changed, excludes)
	f.Renamed = slices.DeleteFunc(f.Renamed, func(r Rename) bool { return excludes(r.From) && excludes(r.To) })
	f.Modes = slices.DeleteFunc(f.Modes, func(m ModeChange) bool { return excludes(m.Path) })
	f.Sizes = slices.DeleteFunc(f.Sizes, func(s FileSize) bool { return excludes(s.Path) })
}
