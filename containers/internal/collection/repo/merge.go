package repo

import (
	"io/fs"
	"iter"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/format"
)

// A claim is a path that a package would install.
type claim struct {
	path string // where it goes, which a link may change
	*format.Install
	owner *version // nil for what moss or binfs adds
}

func (c claim) isLink() bool { return c.Mode.Type() == fs.ModeSymlink }

// rootLinks are what moss puts beside /usr.
var rootLinks = map[string]string{"bin": "usr/bin", "sbin": "usr/sbin", "lib": "usr/lib", "lib64": "usr/lib", "lib32": "usr/lib32"}

// emptyDirs are there to mount things on.
var emptyDirs = []string{"dev", "etc", "proc", "run", "sys", "tmp", "usr", "var"}

// A merger lays claims out by moss's rules.
type merger struct {
	// links maps a link that points at a directory of the tree to that directory.
	links map[string]string
	// conflicts maps a path to the packages that want it, the one that has it first.
	conflicts map[string][]string
}

// merge returns the claims that are met, each with its final path. Of equals,
// the earlier claim wins. It takes the slice over.
func merge(claims []claim) ([]claim, map[string][]string) {
	for _, name := range slices.Sorted(maps.Keys(rootLinks)) {
		claims = append(claims, claim{name, &format.Install{Mode: fs.ModeSymlink | 0o777, Target: rootLinks[name]}, nil})
	}
	m := &merger{conflicts: map[string][]string{}}
	m.findLinks(claims)
	for i := range claims {
		claims[i].path = m.follow(claims[i].path)
	}

	// A recorded directory beats a file or a link, and an implied one loses.
	winners := make(map[string]int32, len(claims))
	for i, c := range claims {
		if rival, taken := winners[c.path]; !taken || c.Mode.IsDir() && !claims[rival].Mode.IsDir() {
			winners[c.path] = int32(i)
		}
	}
	met := make([]claim, 0, len(winners)+len(emptyDirs))
	for _, c := range claims {
		winner := claims[winners[c.path]]
		for dir := range parents(c.path) {
			if rival, taken := winners[dir]; taken && !claims[rival].Mode.IsDir() {
				winner = claims[rival]
				break
			}
		}
		if winner == c {
			met = append(met, c)
		} else if !winner.Mode.IsDir() || !c.Mode.IsDir() {
			m.noteConflict(winner, c)
		}
	}
	for _, name := range emptyDirs {
		if _, taken := winners[name]; !taken {
			met = append(met, claim{name, &format.Install{Mode: fs.ModeDir | 0o755}, nil})
		}
	}
	return met, m.conflicts
}

// parents yields the directories above a path, from the top down.
func parents(p string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := range len(p) {
			if p[i] == '/' && !yield(p[:i]) {
				return
			}
		}
	}
}

func (m *merger) findLinks(claims []claim) {
	recorded, dirs := map[string]bool{}, map[string]bool{}
	for _, c := range claims {
		for dir := range parents(c.path) {
			dirs[dir] = true
		}
		if c.Mode.IsDir() {
			recorded[c.path], dirs[c.path] = true, true
		}
	}
	m.links = map[string]string{}
	for _, c := range slices.Backward(claims) {
		// moss joins the text to the link's directory, and does not resolve "..".
		if !c.isLink() || recorded[c.path] || slices.Contains(strings.Split(c.Target, "/"), "..") {
			continue
		}
		target := path.Join(path.Dir(c.path), c.Target)
		if path.IsAbs(c.Target) {
			target = path.Clean(c.Target)[1:]
		}
		if dirs[target] || c.owner == nil {
			m.links[c.path] = target
		}
	}
}

// follow moves a path that lies below a link to where the link points.
func (m *merger) follow(p string) string {
	const maxLinks = 40 // as in Linux
	moved := p
	for range maxLinks {
		before := moved
		for dir := range parents(before) {
			if target, ok := m.links[dir]; ok {
				moved = target + before[len(dir):]
				break
			}
		}
		if moved == before {
			return moved
		}
	}
	return p // The links form a loop, so the path loses to the first of them.
}

func (m *merger) noteConflict(winner, loser claim) {
	if winner.owner == nil || loser.owner == nil || winner.owner == loser.owner {
		return
	}
	for _, c := range []claim{winner, loser} {
		if !slices.Contains(m.conflicts[winner.path], c.owner.Name) {
			m.conflicts[winner.path] = append(m.conflicts[winner.path], c.owner.Name)
		}
	}
}
