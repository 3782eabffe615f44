package pick

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// A Sorter decides which arguments are sources, for a command such as ls or grep that takes several
// sources followed by paths. That lets the user write *.stone for the shell to expand, with nothing
// to mark where the sources end.
//
// The first argument is always a source. If it is a file, a later argument is another source if it
// is a container file on disk and matches nothing in the first source's tree. If the first argument
// has a path joined to it, every later argument that has one is a source too.
type Sorter struct {
	// Options are the options with which the command opens its sources.
	Options containers.Options
	// Matches reports whether an argument selects anything in the tree at root. If Matches is nil,
	// the argument is tried as a path or a glob, with [Expand].
	Matches func(ctx context.Context, root index.Entry, word string) bool
}

// Targets parses arguments of the form SOURCE... PATH.... If a source has a path joined to it, the
// paths that follow it belong to that source alone. Other paths apply to every source that has no
// joined path. words must not be empty.
func (s Sorter) Targets(ctx context.Context, words []string) []Target {
	words = append(ExpandWildcards(words[0]), words[1:]...)
	var targets []Target
	var shared []string
	for i, isSource := range s.sort(ctx, words) {
		last := len(targets) - 1
		switch {
		case isSource:
			targets = s.add(targets, words[i])
		case targets[last].Paths != nil:
			targets[last].Paths = append(targets[last].Paths, words[i])
		default:
			shared = append(shared, words[i])
		}
	}
	for i := range targets {
		if targets[i].Paths == nil {
			targets[i].Paths = shared
		}
	}
	return targets
}

// Sources is like Targets, for a command whose other arguments are not paths. It returns the
// sources, each with only the paths that are joined to it, and the other arguments in rest.
func (s Sorter) Sources(ctx context.Context, words []string) (targets []Target, rest []string) {
	words = append(ExpandWildcards(words[0]), words[1:]...)
	for i, isSource := range s.sort(ctx, words) {
		if isSource {
			targets = s.add(targets, words[i])
		} else {
			rest = append(rest, words[i])
		}
	}
	return targets, rest
}

// add appends the target for the source argument word. If word and the last target both have paths
// joined to the same source, it adds the path to that target instead.
func (s Sorter) add(targets []Target, word string) []Target {
	t, last := NewTarget(word, nil, s.Options.Repo), len(targets)-1
	if last >= 0 && t.Source == targets[last].Source && t.Paths != nil && targets[last].Paths != nil {
		targets[last].Paths = append(targets[last].Paths, t.Paths...)
		return targets
	}
	return append(targets, t)
}

// sort reports for each argument whether it is a source.
func (s Sorter) sort(ctx context.Context, words []string) []bool {
	s.Options.Warn, s.Options.Audit = nil, false // The command opens the sources again, and warns and checks then.
	isSource := make([]bool, len(words))
	isSource[0] = true
	first, _, firstJoined := Split(words[0], s.Options.Repo)
	var onDisk []int
	for i := 1; i < len(words); i++ {
		source, _, joined := Split(words[i], s.Options.Repo)
		isSource[i] = joined && firstJoined
		if !isSource[i] && isFile(source) {
			onDisk = append(onDisk, i)
		}
	}
	if len(onDisk) == 0 || !isFile(first) && !isMissing(first) {
		return isSource
	}

	c, err := containers.Open(ctx, first, s.Options)
	if err == nil {
		defer c.Close()
		onDisk = slices.DeleteFunc(onDisk, func(i int) bool { return s.matches(ctx, c.Root, words[i]) })
	}
	// Go from right to left, because a file that comes before another source is meant as a source
	// too, whatever it contains. So is a missing file in that position, if it has the extension of
	// the first source.
	amongSources := false
	for i := len(words) - 1; i > 0; i-- {
		source, _, _ := Split(words[i], s.Options.Repo)
		alike := sameExtension(source, first)
		if _, candidate := slices.BinarySearch(onDisk, i); candidate {
			isSource[i] = amongSources || alike || s.isContainer(ctx, source)
		} else if amongSources && NamedAlike(source, first) && isMissing(source) {
			isSource[i] = err != nil || !s.matches(ctx, c.Root, words[i])
		}
		amongSources = amongSources || isSource[i]
	}
	return isSource
}

// NamedAlike reports whether word looks like the name of another source: it is not a glob, and has
// the same extension as source.
func NamedAlike(word, source string) bool { return !HasMeta(word) && sameExtension(word, source) }

func sameExtension(a, b string) bool {
	return filepath.Ext(a) != "" && filepath.Ext(a) == filepath.Ext(b)
}

func (s Sorter) matches(ctx context.Context, root index.Entry, word string) bool {
	if s.Matches != nil {
		return s.Matches(ctx, root, word)
	}
	paths, _ := Expand(ctx, word, root) // An error recurs when the tree is used.
	return len(paths) > 0
}

// isContainer reports whether file is a container. A file that is damaged or cannot be read counts
// as one, so that the command reports its error.
func (s Sorter) isContainer(ctx context.Context, file string) bool {
	c, err := containers.Open(ctx, file, s.Options)
	if err == nil {
		c.Close()
	}
	return !errors.Is(err, containers.ErrFormat)
}

func isFile(name string) bool {
	info, err := os.Stat(name)
	return err == nil && info.Mode().IsRegular()
}

// isMissing reports whether name would be a file on disk, but does not exist. Standard input ("-")
// and URLs are never missing.
func isMissing(name string) bool {
	_, err := os.Stat(name)
	return errors.Is(err, fs.ErrNotExist) && name != "-" && !containers.IsURL(name)
}
