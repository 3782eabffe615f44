package distro

import (
	"path"
	"slices"
	"strings"
)

// A doubt is what the unreadable files of a side may be hiding.
type doubt struct {
	// names are the packages that those files most likely hold.
	names map[string]bool
	// anyName is set if they may hold others too.
	anyName bool
}

func (d doubt) exists() bool             { return d.anyName || len(d.names) > 0 }
func (d doubt) mayHide(name string) bool { return d.anyName || d.names[name] }

// newDoubt guesses from their paths which packages the unreadable files of s hold.
// A guess rules out other packages only for a .stone, which holds just one.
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
	// Names by the paths of the other side's files, and of the directories above them.
	held := map[string][]string{}
	for _, p := range other.all {
		for file := p.file; file != "." && p.Origin != inIndex; file = path.Dir(file) {
			held[file] = append(held[file], p.Name)
		}
	}

	for _, trouble := range s.unreadable {
		if indexed[trouble.Path] {
			continue // Its entry in the index stands in for it.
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

// possibleNames returns the known names for which stem is NAME, or NAME-VERSION and
// more. Most versions begin with a digit. Once a name fits so, longer ones count
// whatever follows them: foo-32bit-r266 may be foo, but also foo-32bit.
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
