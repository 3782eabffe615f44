package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/binfs/binfs/cmd/binfs/internal/find"
	"github.com/binfs/binfs/cmd/binfs/internal/links"
	"github.com/binfs/binfs/cmd/binfs/internal/ls"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// A finder has the flags and the state of the find command.
type finder struct {
	sourceFlags
	query        find.Query
	globs, below []string // the GLOB arguments, and the paths to start from
	json, print0 bool
	hasTests     bool // whether a test such as -name was given

	out  *term.Output
	list jsonList[ls.Entry]
	searchOutcome
	// doubtful are the GLOBs that may have been meant as sources. A GLOB is removed once it has
	// matched a path, and those that remain at the end get a warning.
	doubtful []doubtfulGlob
	// warned are the GLOBs that warnOfStartingPoints has already warned about.
	warned []string
}

func newFindCommand() *cobra.Command {
	f := new(finder)
	cmd := &cobra.Command{
		Use:               "find SOURCE... [GLOB...] [TEST...]",
		Short:             "Find files in a container, folder or repository by name",
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: f.completeSource,
		RunE:              run(f.run),
	}
	f.addFlags(cmd)
	f.addTests(cmd.Flags())
	cmd.Flags().StringArrayVar(&f.below, "below", nil, "search only `PATH` in the tree, and what is below it; may be repeated")
	cmd.Flags().BoolVarP(&f.query.FollowLinks, "follow", "L", false, "follow symbolic links; a link in a folder may lead anywhere, but one in a container only within the tree")
	cmd.Flags().BoolVar(&f.json, "json", false, "print a JSON array, as binfs ls --json does")
	cmd.MarkFlagsMutuallyExclusive("json", "print0")
	return cmd
}

func (f *finder) run(ctx context.Context, out *term.Output, args []string) error {
	if err := errors.Join(f.checkFlags(), f.refuseOperators(args)); err != nil {
		return err
	}
	targets, words := pick.Sorter{Options: f.Options, Matches: find.GlobMatches}.Sources(ctx, args)
	if err := f.useWords(targets[0].Source, words); err != nil {
		return usageError{err}
	}
	f.out, f.list.out, f.query.Sizes = out, out, f.json
	f.query.Plain = func(ctx context.Context, v parallel.Visit) { f.noteFile(ctx, v, f.Options) }
	opened := false
	for t, c := range f.openEach(ctx, targets, &f.failed) {
		opened = true
		f.warnOfStartingPoints(ctx, c.Root)
		if !f.searchTarget(ctx, t, c.Root, sourcePrefix(t, targets)) {
			break
		}
		f.noteOmitted(c.Omitted())
	}
	if f.json && opened {
		f.list.close()
	}
	for _, glob := range f.doubtful {
		warn(glob.word + " was taken for a GLOB, and matches nothing; " + onlyFilesTogether)
	}
	f.tellPassedOver("-L", f.Recursive)
	f.tellOmitted()
	return f.status(out, f.found.Load() || len(f.globs) == 0)
}

// searchTarget searches one source, and prints each match with prefix in front of its path. It
// returns false if the output has failed, so that the command should stop.
func (f *finder) searchTarget(ctx context.Context, t pick.Target, root index.Entry, prefix string) bool {
	if f.query.FollowLinks {
		root = links.Follow(root)
	}
	t.Paths = slices.Concat(t.Paths, f.below)
	if len(t.Paths) == 0 {
		t.Paths = []string{"."}
	}
	for _, typed := range expandPaths(ctx, t, root, &f.failed) {
		start, top, err := pick.Locate(ctx, root, typed)
		if err != nil {
			f.failed.at(t.Source, start, err)
			continue
		}
		for m := range f.query.Search(ctx, root, top, start, prefix) {
			if m.Err != nil {
				f.note(t.Source, m.Member, m.Path, m.Err)
				continue
			}
			f.print(prefix, m)
			if f.out.Interactive() != nil {
				return false
			}
		}
	}
	return true
}

func (f *finder) print(prefix string, m find.Match) {
	f.found.Store(true)
	f.doubtful = slices.DeleteFunc(f.doubtful, func(glob doubtfulGlob) bool { return glob.matches(m.Path) })
	if f.json {
		f.list.add(ls.NewEntry(prefix+m.Path, m.Entry, m.Size))
		return
	}
	end := byte('\n')
	if f.print0 {
		end = 0
	}
	_, _ = f.out.Write(append(f.out.Append(f.out.AvailableBuffer(), term.Plain, prefix+m.Path), end)) // run reports a write error.
}

// addTests adds a flag for each of findWords. The flags have two dashes, as in --name, and
// spellAsFlags rewrites -name to match.
func (f *finder) addTests(flags *pflag.FlagSet) {
	test := func(name, usage string, add func(q *find.Query, value string) error) {
		flags.Func(name, "or -"+name+": "+usage, func(value string) error {
			f.hasTests = true
			if f.print0 {
				warn("-" + name + " comes after -print0, so it has no effect, as in GNU find")
				return add(new(find.Query), value)
			}
			return add(&f.query, value)
		})
	}
	name := func(ignoreCase bool) func(*find.Query, string) error {
		return func(q *find.Query, pattern string) error {
			if strings.Contains(pattern, "/") {
				warn("no name has a slash, so " + pattern + " matches nothing; try -path")
			}
			q.AddName(pattern, ignoreCase)
			return nil
		}
	}
	test("name", "select entries whose name matches `PATTERN`", name(false))
	test("iname", "select entries whose name matches `PATTERN`, ignoring case", name(true))
	test("path", "select entries whose whole path matches `PATTERN`, in which * also matches /", func(q *find.Query, pattern string) error {
		q.AddPath(pattern)
		return nil
	})
	test("type", "select entries whose type is among `LETTERS`, such as f,l: f file, d directory, l link, c or b device, p pipe, s socket", (*find.Query).AddType)
	flags.BoolVar(&f.print0, "print0", false, "or -print0: end each path with a NUL, not a newline")
}

// refuseOperators returns a usageError if args has one of GNU find's operators, such as "!",
// together with a test or -print0. binfs has no operators, and would otherwise read "! -name a" as
// the GLOB "!" and a test.
func (f *finder) refuseOperators(args []string) error {
	i := slices.IndexFunc(args, func(arg string) bool { return slices.Contains([]string{"!", "(", ")", ","}, arg) })
	if i < 0 || !f.hasTests && !f.print0 {
		return nil
	}
	return usageError{unsupportedInFind(args[i])}
}

const onlyFilesTogether = "only container files can be searched together"

// A doubtfulGlob is an argument that was taken for a GLOB, but may have been meant as a source,
// because it exists on disk or has the same extension as the first source.
type doubtfulGlob struct {
	word    string
	matches func(path string) bool
}

// useWords takes the arguments that are not sources, and sorts them into GLOBs and paths to start
// from. A path to start from is "." or begins with "./". source is the first source, which helps to
// decide which GLOBs are doubtful.
func (f *finder) useWords(source string, words []string) (err error) {
	for _, word := range words {
		switch {
		case containers.IsURL(word):
			return fmt.Errorf("%s: %s", displayName(word), onlyFilesTogether)
		case word == "." || strings.HasPrefix(word, "./"): // As a GLOB, this could never match.
			f.below = append(f.below, word)
		default:
			f.globs = append(f.globs, word)
		}
	}
	if len(f.globs) == 0 {
		return nil
	}
	if f.query.Globs, err = pick.MatchEnd(f.globs); err != nil {
		return err
	}
	for i, word := range f.globs {
		// In "find pack.spp README", the last argument is the name to look for, even if the current
		// directory happens to have a file of that name.
		sought := i == len(f.globs)-1 && !f.hasTests && !isDir(source)
		if pick.NamedAlike(word, source) || exists(word) && !sought {
			matches, _ := pick.MatchEnd([]string{word}) // It is valid.
			f.doubtful = append(f.doubtful, doubtfulGlob{word, matches})
		}
	}
	return nil
}

// warnOfStartingPoints warns about "find SOURCE DIR -name x", where DIR is a directory in the tree.
// GNU find would search below DIR, but binfs takes DIR for a GLOB.
func (f *finder) warnOfStartingPoints(ctx context.Context, root index.Entry) {
	if !f.hasTests && !f.print0 {
		return
	}
	for _, word := range f.globs {
		if slices.Contains(f.warned, word) {
			continue
		}
		// Ignore an error here, since the search reports any error in the tree.
		if e, err := index.Lstat(ctx, root, word); err == nil && e.Dir != nil {
			warn(word + " was taken for a GLOB; to look in that directory, use --below " + word)
			f.warned = append(f.warned, word)
		}
	}
}

func exists(name string) bool {
	_, err := os.Stat(name)
	return err == nil
}

func isDir(name string) bool {
	info, err := os.Stat(name)
	return err == nil && info.IsDir()
}
