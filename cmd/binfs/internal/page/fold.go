package page

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// A Run is a group of paths that is shown as one line. [Fold] makes runs.
type Run struct {
	// Dir is the directory that contains all the paths. It is empty, or ends in a slash.
	Dir string
	// Items are the indexes of the paths in the list that was folded.
	Items []int
}

// Fold divides items into at most limit runs, by directory, so that they can be shown in that many
// lines. The items must be sorted by the paths that pathOf returns. A limit of 0 is treated like 1.
//
// It starts with one run of all paths, and splits runs as long as the limit allows. It always picks
// the split that adds the fewest lines, so that a lone path is named and a crowded directory is
// only counted.
func Fold[T any](items []T, pathOf func(T) distro.Path, limit int) []Run {
	if len(items) == 0 {
		return nil
	}
	paths, all := make([]string, len(items)), make([]int, len(items))
	for i, item := range items {
		paths[i], all[i] = string(pathOf(item)), i
	}
	runs := []Run{newRun(paths, all)}
	// parts[i] has the runs into which runs[i] would be split.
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

// Describe returns the text for the run. For a run of one item that is single, which the caller
// sets to the item's path. Otherwise it is the directory and a count, as in "usr/lib/ (12 paths)".
func (r Run) Describe(single distro.Path) string {
	if len(r.Items) == 1 {
		return string(single)
	}
	return fmt.Sprintf("%s (%d paths)", cmp.Or(r.Dir, "./"), len(r.Items))
}

// newRun returns the run of items. The paths are sorted, so the first and the last determine the
// common directory.
func newRun(paths []string, items []int) Run {
	return Run{sorted.CommonDir(paths[items[0]], paths[items[len(items)-1]]), items}
}

// split divides r into a run for each subdirectory of r.Dir, and one for the files directly in
// r.Dir. If r has only such files, each gets a run of its own.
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
