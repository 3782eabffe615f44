package check

import (
	"context"
	"maps"
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
)

// A survey is what all packages of the new side have at the places that the changes touch.
type survey struct {
	// newIn has, for each new path, one of the packages that it is new to, and alsoNewIn the rest.
	newIn     map[distro.PathKey]*distro.Build
	alsoNewIn map[distro.PathKey][]*distro.Build
	// movedFrom and movedTo are the directories of the changes' moves.
	movedFrom, movedTo map[string]bool

	// owners has the packages of each new path that is in several.
	owners map[string][]*distro.Build
	// isDir has the new paths that are directories.
	isDir map[string]bool
	// users has the packages with paths below each directory of movedFrom.
	users map[string][]*distro.Build
	// existed has the directories of movedTo that the old side had.
	existed map[string]bool
}

// survey reads each listing of the new side, unless no change calls for that.
func (c *checker) survey(ctx context.Context, changes []change) *survey {
	s := newSurvey(changes, c.off)
	var unlisted, misreported []string
	isChanged := map[*distro.Build]bool{}
	for _, ch := range changes {
		if isChanged[ch.Pair[1]] = ch.listed; !ch.listed {
			unlisted = append(unlisted, ch.Name())
		}
		if ch.misreported {
			misreported = append(misreported, ch.Name())
		}
	}
	var toRead []distro.Pair
	for _, name := range slices.Sorted(maps.Keys(c.Sides[1].ByName)) {
		if b := c.Sides[1].ByName[name]; !b.HasPaths() {
			unlisted = append(unlisted, name)
		} else if len(s.newIn)+len(s.movedFrom) > 0 {
			toRead = append(toRead, distro.Pair{nil, b})
		}
	}
	c.noteTrouble(func() {
		for h := range distro.ReadListings(ctx, c.Update, toRead, s.look) {
			if s.add(h, isChanged[h.Build]); !h.listed {
				unlisted = append(unlisted, h.Name)
			}
			if h.misreported {
				misreported = append(misreported, h.Name)
			}
		}
	}, kindConflicts, kindStranded)
	c.noteAbout("no paths are known for", unlisted, kindConflicts, kindStranded)
	c.noteAbout("the .jsonc is of another release than the manifest for", misreported, kindConflicts, kindStranded)
	return s
}

func newSurvey(changes []change, off map[Kind]bool) *survey {
	paths := 0
	for _, c := range changes {
		paths += len(c.came)
	}
	s := &survey{
		newIn: make(map[distro.PathKey]*distro.Build, paths), alsoNewIn: map[distro.PathKey][]*distro.Build{},
		movedFrom: map[string]bool{}, movedTo: map[string]bool{},
		owners: map[string][]*distro.Build{}, isDir: map[string]bool{}, users: map[string][]*distro.Build{}, existed: map[string]bool{},
	}
	for _, c := range changes {
		if !off[kindConflicts] {
			for _, key := range c.came {
				if s.newIn[key] == nil {
					s.newIn[key] = c.Pair[1]
				} else {
					s.alsoNewIn[key] = append(s.alsoNewIn[key], c.Pair[1])
				}
			}
		}
		if !off[kindStranded] {
			for _, m := range c.moves {
				mark(s.movedFrom, m.from)
				mark(s.movedTo, m.to)
			}
		}
	}
	for _, c := range changes {
		for _, dir := range c.oldDirs {
			if s.movedTo[dir] {
				s.existed[dir] = true
			}
		}
	}
	return s
}

func (s *survey) isNewIn(b *distro.Build, path string) bool {
	return s.newIn[distro.KeyOf(path)] == b || slices.Contains(s.alsoNewIn[distro.KeyOf(path)], b)
}

func mark(set map[string]bool, keys []string) {
	for _, key := range keys {
		set[key] = true
	}
}

// hits is what one package has at the places of a survey.
type hits struct {
	*distro.Build
	listed, misreported bool
	// shared are paths that are new to another package.
	shared []string
	// dirs are new paths or directories of movedTo, and inUse those of movedFrom.
	dirs, inUse []string
}

func (s *survey) look(p distro.Pair, listings [2]*distro.Listing) hits {
	l := listings[1]
	h := hits{Build: p[1], listed: l != nil, misreported: l.IsOfAnotherRelease(p[1])}
	if l == nil {
		return h
	}
	for _, path := range l.Paths {
		if other := s.newIn[distro.KeyOf(path)]; other != nil && other != h.Build {
			h.shared = append(h.shared, path)
		}
	}
	for dir := range l.Dirs() {
		if s.newIn[distro.KeyOf(dir)] != nil || s.movedTo[dir] {
			h.dirs = append(h.dirs, dir)
		}
		if s.movedFrom[dir] && l.HasBelow(dir) {
			h.inUse = append(h.inUse, dir)
		}
	}
	return h
}

func (s *survey) add(h hits, isChanged bool) {
	for _, path := range h.shared {
		if s.owners[path] == nil {
			s.owners[path] = []*distro.Build{s.newIn[distro.KeyOf(path)]}
		}
		s.owners[path] = append(s.owners[path], h.Build)
	}
	for _, dir := range h.dirs {
		s.isDir[dir], s.existed[dir] = true, s.existed[dir] || !isChanged
	}
	for _, dir := range h.inUse {
		s.users[dir] = append(s.users[dir], h.Build)
	}
}
