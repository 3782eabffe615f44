package tree

import (
	"path"
	"slices"
	"strings"
)

// renameClashes gives a new path to each record that cannot keep its own, and
// reports whether there was one. The records must be sorted.
//
// A directory wins over anything else, even if it is only implied, so nothing
// ever lies below a file or a symbolic link. Otherwise the first stored wins.
// Equal records of one directory say the same thing, and are left to merge.
func (p *Paths) renameClashes() bool {
	renamed := map[int]string{}
	var hi int
	for lo := 0; lo < len(p.records); lo = hi {
		stored := p.records[lo].Path
		for hi = lo + 1; hi < len(p.records) && p.records[hi].Path == stored; {
			hi++
		}
		// What lies below a path follows it, though not always directly.
		implied := hi < len(p.records) && strings.HasPrefix(p.records[hi].Path, stored) && p.hasBelow(stored)
		if hi-lo == 1 && !implied {
			continue
		}

		group := p.records[lo:hi]
		winner := slices.IndexFunc(group, func(r Record) bool { return r.Mode.IsDir() })
		if winner < 0 && !implied {
			winner = 0
		}
		dir, name := path.Split(stored)
		next := alternatives(name, "", func(name string) bool {
			_, found := p.search(dir + name)
			return found || p.hasBelow(dir+name)
		})
		for i, r := range group {
			if merges := r.Mode.IsDir() && r.Mode == group[winner].Mode; i != winner && !merges {
				renamed[lo+i] = dir + next()
			}
		}
	}
	for i, name := range renamed {
		p.records[i].Path = name
	}
	return len(renamed) > 0
}

func (p *Paths) hasBelow(dir string) bool {
	dir += "/"
	i, _ := p.search(dir)
	return i < len(p.records) && strings.HasPrefix(p.records[i].Path, dir)
}
