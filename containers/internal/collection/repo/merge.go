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

// A claim is a file, directory or symbolic link that a package would install at some path. Several
// packages may claim one path, and [merge] decides which of them wins.
type claim struct {
	path string // the path in the root; differs from Install.Path if that is below a link
	*format.Install
	owner *version // the package, or nil for one of rootLinks and emptyDirs
}

func (c claim) isLink() bool { return c.Mode.Type() == fs.ModeSymlink }

// rootLinks are the symbolic links that moss creates at the top of a root, with their targets.
var rootLinks = map[string]string{"bin": "usr/bin", "sbin": "usr/sbin", "lib": "usr/lib", "lib64": "usr/lib", "lib32": "usr/lib32"}

// emptyDirs are the directories that binfs adds to a root if no package claims them, so that the
// user can mount things on them.
var emptyDirs = []string{"dev", "etc", "proc", "run", "sys", "tmp", "usr", "var"}

// A merger has the state of one call to [merge].
type merger struct {
	// links maps the path of each symbolic link that leads to a directory of the root to the path
	// of that directory.
	links map[string]string
	// conflicts maps a path to the names of the packages that compete for it. The winner is first.
	conflicts map[string][]string
}

// merge lays claims out by moss's rules. It returns the winning claims, each with its final path,
// along with claims for rootLinks and emptyDirs. It also returns the conflicts between packages, as
// in [merger]. It modifies the slice claims.
//
// A claim below a link to a directory moves into that directory. If the link's target contains
// "..", the claim loses to the link instead. Among the claims to one path, a directory wins over
// anything else, and otherwise the earliest claim wins.
func merge(claims []claim) ([]claim, map[string][]string) {
	for _, name := range slices.Sorted(maps.Keys(rootLinks)) {
		claims = append(claims, claim{name, &format.Install{Mode: fs.ModeSymlink | 0o777, Target: rootLinks[name]}, nil})
	}
	m := &merger{conflicts: map[string][]string{}}
	m.findLinks(claims)
	for i := range claims {
		claims[i].path = m.follow(claims[i].path)
	}

	// A directory that a package lists wins over a file or a link at its path. A directory that is
	// only implied by the paths below it does not, so the claims to those paths lose.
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

// findLinks fills in m.links. It leaves out a link whose path some package lists as a directory,
// since the directory wins. Of several links with one path, the earliest counts.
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
		// moss joins the target to the link's directory without resolving "..", so a target with
		// ".." never matches a directory.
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

// follow returns p with each link among its parent directories replaced by the link's target. For
// example, if usr/lib64 is a link to lib, then usr/lib64/x becomes usr/lib/x.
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
	return p // The links form a loop. p stays below the first link, and so loses to it.
}

// noteConflict records that loser has lost to winner, if they are claims of two different packages.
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
