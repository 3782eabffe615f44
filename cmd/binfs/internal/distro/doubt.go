package distro

import (
	"path"
	"slices"
	"strings"
)

// A doubt is the set of packages that a side may have without showing them, because they would be
// in files that could not be read.
type doubt struct {
	// names are the packages that the unreadable files most likely contain.
	names map[string]bool
	// anyName is set if the unreadable files may also contain any other package.
	anyName bool
}

func (d doubt) exists() bool             { return d.anyName || len(d.names) > 0 }
func (d doubt) mayHide(name string) bool { return d.anyName || d.names[name] }

// newDoubt guesses which packages the unreadable files of s contain, from the files' names and from
// what the other side has at the same paths. A guess rules out other packages only for a file named
// *.stone, which contains just one package.
func newDoubt(s, other *Side) doubt {
	d := doubt{names: map[string]bool{}}
	if len(s.unreadable) == 0 {
		return d
	}
	indexed := map[string]bool{}
	for _, p := range s.all {
		if p.Origin == inIndex {
			indexed[path.Join(path.Dir(p.file), p.URI)] = true
		}
	}
	// held has the names of the other side's packages, under the path of the file that describes
	// each package and under every directory above that file.
	held := map[string][]string{}
	for _, p := range other.all {
		for file := p.file; file != "." && p.Origin != inIndex; file = path.Dir(file) {
			held[file] = append(held[file], p.Name)
		}
	}

	for _, trouble := range s.unreadable {
		if indexed[trouble.Path] {
			continue // The index's entry for this stone supplies its metadata.
		}
		names := held[trouble.Path]
		if trouble.list != "" {
			names = slices.DeleteFunc(slices.Clone(held[trouble.list]), func(name string) bool { return s.ByName[name] != nil })
		}
		stem, isPackage := strings.CutSuffix(path.Base(trouble.Path), ".stone")
		if isPackage {
			names = slices.Concat(names, possibleNames(stem, func(name string) bool { return s.ByName[name] != nil || other.ByName[name] != nil }))
		}
		for _, name := range names {
			d.names[name] = true
		}
		d.anyName = d.anyName || !isPackage || len(names) == 0
	}
	return d
}

// possibleNames returns the known package names that a file named stem+".stone" may belong to. The
// stem is NAME, or begins with NAME-VERSION.
//
// Most versions begin with a digit, so the shortest match must be followed by "-" and a digit. A
// longer name then matches whatever follows its "-". For example, foo-32bit-r266 may be foo, but
// also foo-32bit.
func possibleNames(stem string, known func(name string) bool) (names []string) {
	for i := 1; i < len(stem); i++ {
		isDigit := stem[i] >= '0' && stem[i] <= '9'
		if stem[i-1] == '-' && (isDigit || len(names) > 0) && known(stem[:i-1]) {
			names = append(names, stem[:i-1])
		}
	}
	if known(stem) {
		names = append(names, stem)
	}
	return names
}
