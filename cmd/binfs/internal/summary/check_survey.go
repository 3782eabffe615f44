package summary

import (
	"context"
	"maps"
	"slices"
)

// A survey is what all packages of the new side have at the places that the changes touch.
type survey struct {
	// newIn has, for each new path, one of the packages that it is new to, and alsoNewIn the rest.
	newIn     map[pathKey]*build
	alsoNewIn map[pathKey][]*build
	// movedFrom and movedTo are the directories of the changes' moves.
	movedFrom, movedTo map[string]bool

	// owners has the packages of each new path that is in several.
	owners map[string][]*build
	// isDir has the new paths that are directories.
	isDir map[string]bool
	// users has the packages with paths below each directory of movedFrom.
	users map[string][]*build
	// existed has the directories of movedTo that the old side had.
	existed map[string]bool
}

// survey reads each listing of the new side, unless no change calls for that.
func (c *checker) survey(ctx context.Context, changes []change) *survey {
	s := newSurvey(changes, c.off)
	var unlisted, misreported []string
	isChanged := map[*build]bool{}
	for _, ch := range changes {
		if isChanged[ch.pair[1]] = ch.listed; !ch.listed {
			unlisted = append(unlisted, ch.name())
		}
		if ch.misreported {
			misreported = append(misreported, ch.name())
		}
	}
	var toRead []pair
	for _, name := range slices.Sorted(maps.Keys(c.sides[1].byName)) {
		if b := c.sides[1].byName[name]; !b.hasPaths() {
			unlisted = append(unlisted, name)
		} else if len(s.newIn)+len(s.movedFrom) > 0 {
			toRead = append(toRead, pair{nil, b})
		}
	}
	c.noteTrouble(func() {
		for _, h := range readListings(ctx, c.update, toRead, s.look) {
			if s.add(h, isChanged[h.build]); !h.listed {
				unlisted = append(unlisted, h.Name)
			}
			if h.misreported {
				misreported = append(misreported, h.Name)
			}
		}
	}, kindConflicts, kindStranded)
	c.noteAbout("no paths are known for", unlisted, kindConflicts, kindStranded)
	c.noteAbout("the report is of another release than the manifest for", misreported, kindConflicts, kindStranded)
	return s
}

func newSurvey(changes []change, off map[Kind]bool) *survey {
	paths := 0
	for _, c := range changes {
		paths += len(c.came)
	}
	s := &survey{
		newIn: make(map[pathKey]*build, paths), alsoNewIn: map[pathKey][]*build{},
		movedFrom: map[string]bool{}, movedTo: map[string]bool{},
		owners: map[string][]*build{}, isDir: map[string]bool{}, users: map[string][]*build{}, existed: map[string]bool{},
	}
	for _, c := range changes {
		if !off[kindConflicts] {
			for _, key := range c.came {
				if s.newIn[key] == nil {
					s.newIn[key] = c.pair[1]
				} else {
					s.alsoNewIn[key] = append(s.alsoNewIn[key], c.pair[1])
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

func (s *survey) isNewIn(b *build, path string) bool {
	return s.newIn[keyOf(path)] == b || slices.Contains(s.alsoNewIn[keyOf(path)], b)
}

func mark(set map[string]bool, keys []string) {
	for _, key := range keys {
		set[key] = true
	}
}

// hits is what one package has at the places of a survey.
type hits struct {
	*build
	listed, misreported bool
	// shared are paths that are new to another package.
	shared []string
	// dirs are new paths or directories of movedTo, and inUse those of movedFrom.
	dirs, inUse []string
}

func (s *survey) look(p pair, listings [2]*listing) hits {
	l := listings[1]
	h := hits{build: p[1], listed: l != nil, misreported: l.isOfAnotherRelease(p[1])}
	if l == nil {
		return h
	}
	for _, path := range l.paths {
		if other := s.newIn[keyOf(path)]; other != nil && other != h.build {
			h.shared = append(h.shared, path)
		}
	}
	for dir := range l.dirs() {
		if s.newIn[keyOf(dir)] != nil || s.movedTo[dir] {
			h.dirs = append(h.dirs, dir)
		}
		if s.movedFrom[dir] && l.hasBelow(dir) {
			h.inUse = append(h.inUse, dir)
		}
	}
	return h
}

func (s *survey) add(h hits, isChanged bool) {
	for _, path := range h.shared {
		if s.owners[path] == nil {
			s.owners[path] = []*build{s.newIn[keyOf(path)]}
		}
		s.owners[path] = append(s.owners[path], h.build)
	}
	for _, dir := range h.dirs {
		s.isDir[dir], s.existed[dir] = true, s.existed[dir] || !isChanged
	}
	for _, dir := range h.inUse {
		s.users[dir] = append(s.users[dir], h.build)
	}
}
