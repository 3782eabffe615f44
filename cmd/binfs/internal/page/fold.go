package page

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// A Run is the items of a sorted list of paths that are shown as one line.
type Run struct {
	// Dir is what their paths share. It is empty, or ends in a slash.
	Dir   string
	Items []int
}

// fold divides sorted paths into at most limit runs. It opens up the runs that
// take the fewest more lines first, so that a lone path is named and a crowded
// directory is counted.
func fold(paths []string, limit int) []Run {
	if len(paths) == 0 {
		return nil
	}
	all := make([]int, len(paths))
	for i := range all {
		all[i] = i
	}
	runs := []Run{newRun(paths, all)}
	parts := [][]Run{runs[0].split(paths)}
	for {
		best := -1
		for i, p := range parts {
			if len(p) > 1 && len(runs)-1+len(p) <= limit && (best < 0 || len(p) < len(parts[best])) {
				best = i
			}
		}
		if best < 0 {
			return runs
		}
		var next [][]Run
		for _, r := range parts[best] {
			next = append(next, r.split(paths))
		}
		runs = slices.Replace(runs, best, best+1, parts[best]...)
		parts = slices.Replace(parts, best, best+1, next...)
	}
}

// Describe returns the text for a run of one item, or else a directory and a count.
func (r Run) Describe(single distro.Path) string {
	if len(r.Items) == 1 {
		return string(single)
	}
	return fmt.Sprintf("%s (%d paths)", cmp.Or(r.Dir, "./"), len(r.Items))
}

func newRun(paths []string, items []int) Run {
	return Run{sorted.CommonDir(paths[items[0]], paths[items[len(items)-1]]), items}
}

// split returns a run for each subdirectory, and one for the directory's own
// files. If there are only those, each gets a run.
func (r Run) split(paths []string) (parts []Run) {
	var order []string
	groups := map[string][]int{}
	for _, item := range r.Items {
		rest := paths[item][len(r.Dir):]
		subdir := rest[:strings.IndexByte(rest, '/')+1]
		if groups[subdir] == nil {
			order = append(order, subdir)
		}
		groups[subdir] = append(groups[subdir], item)
	}
	if len(order) == 1 {
		for i := range r.Items {
			parts = append(parts, Run{r.Dir, r.Items[i : i+1]})
		}
		return parts
	}
	for _, subdir := range order {
		parts = append(parts, newRun(paths, groups[subdir]))
	}
	return parts
}

// Fold divides items, which are sorted by their paths, into at most limit runs.
func Fold[T any](items []T, pathOf func(T) distro.Path, limit int) []Run {
	paths := make([]string, len(items))
	for i, item := range items {
		paths[i] = string(pathOf(item))
	}
	return fold(paths, limit)
}
