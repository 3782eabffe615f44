package tree

import (
	"path"
	"slices"
	"strings"
)

// renameClashes gives a new path to each record that clashes with another record or with an implied
// directory, and reports whether there was any. The records must be sorted.
//
// A directory keeps its path, even if it is only implied, so nothing ever lies below a file or a
// symbolic link. Otherwise the record that was stored first keeps the path. Records of one
// directory that have the same mode are not renamed, and appear as a single entry.
func (p *Paths) renameClashes() bool {
	renamed := map[int]string{}
	var hi int
	for lo := 0; lo < len(p.records); lo = hi {
		stored := p.records[lo].Path
		for hi = lo + 1; hi < len(p.records) && p.records[hi].Path == stored; {
			hi++
		}
		// The paths below stored sort after it, but not always next: "a.txt" comes before "a/b".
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

// hasBelow reports whether any record lies below the path dir.
func (p *Paths) hasBelow(dir string) bool {
	dir += "/"
	i, _ := p.search(dir)
	return i < len(p.records) && strings.HasPrefix(p.records[i].Path, dir)
}
