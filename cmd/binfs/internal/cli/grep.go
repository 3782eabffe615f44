package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/grep"
	"github.com/binfs/binfs/cmd/binfs/internal/links"
	"github.com/binfs/binfs/cmd/binfs/internal/locale"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/regex"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/index"
)

// A grepper has the flags and the state of the grep command.
type grepper struct {
	sourceFlags
	grepFlags

	out *term.Output
	searchOutcome
	// packed counts the files without a match by their [grep.Packing], which says whether
	// compression or a nested container may have hidden their text.
	packed map[grep.Packing]int
}

func newGrepCommand() *cobra.Command {
	g := &grepper{packed: map[grep.Packing]int{}}
	cmd := &cobra.Command{
		Use:                   "grep [FLAGS] [-e] PATTERN SOURCE... [PATH...]",
		Short:                 "Search the files of a container, folder or repository",
		DisableFlagsInUseLine: true,
		Args: func(cmd *cobra.Command, args []string) error {
			if g.asksForHelp(cmd, args) {
				return nil
			}
			return cobra.MinimumNArgs(g.sourceArg()+1)(cmd, args)
		},
		ValidArgsFunction: func(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
			return g.completePaths(1)(cmd, args[min(g.sourceArg(), len(args)):], typed)
		},
	}
	cmd.RunE = run(func(ctx context.Context, out *term.Output, args []string) error {
		if g.asksForHelp(cmd, args) {
			return cmd.Help()
		}
		return g.run(ctx, out, args)
	})
	g.addFlags(cmd)
	g.addTo(cmd)
	return cmd
}

// asksForHelp reports whether the command line is just "grep -h". With other arguments, -h means
// --no-filename, as in GNU grep.
func (g *grepper) asksForHelp(cmd *cobra.Command, args []string) bool {
	return g.names == namesNever && len(args) == 0 && cmd.Flags().NFlag() == 1
}

// sourceArg returns the index of the first SOURCE among the arguments. That is 0 if -e or -f has
// given the patterns, and otherwise 1.
func (g *grepper) sourceArg() int {
	if len(g.patterns)+len(g.patternFiles) > 0 {
		return 0
	}
	return 1
}

func (g *grepper) run(ctx context.Context, out *term.Output, args []string) error {
	if g.sourceArg() == 1 {
		g.patterns, args = args[:1], args[1:]
	}
	if args[0] == stdin && slices.Contains(g.patternFiles, stdin) {
		return usageError{errors.New("standard input cannot be both the patterns and SOURCE")}
	}
	if err := cmp.Or(g.checkFlags(), g.checkHex()); err != nil {
		return err
	}
	patterns, err := g.readPatterns()
	if err == nil {
		err = g.prepare(out, patterns)
	}
	if err != nil {
		return exitError{exitTrouble, err}
	}
	if g.selectsNothing(patterns) && g.query.Mode != grep.WithoutMatch {
		return exitError{status: exitNoMatch}
	}

	targets := pick.Sorter{Options: g.Options}.Targets(ctx, args)
	for t, c := range g.openEach(ctx, targets, &g.failed) {
		if !g.searchTarget(ctx, t, c.Root, sourcePrefix(t, targets)) {
			break
		}
		omitted := c.Omitted()
		// The hint about .jsonc files helps only if a pattern looks like a path. In a folder
		// it is not needed, since those files have just been searched.
		omitted.BuiltPaths = omitted.BuiltPaths && strings.Contains(strings.Join(patterns, ""), "/") && c.Format != "folder"
		g.noteOmitted(omitted)
	}
	err = g.status(out, g.found.Load())
	if !g.quiet && !g.silent {
		g.tellPassedOver("-R", g.Recursive)
		g.tellPacked()
		g.tellOmitted()
		// A search for a transaction's id finds the messages that spell it out, but misses the
		// call that sent the transaction, unless --decode computes the id. So even a match gets the hint.
		if g.found.Load() && g.omitted.Decoded && !g.hex && slices.ContainsFunc(patterns, partOfHash.MatchString) {
			report(errDecodeAdds)
		}
	}
	if g.found.Load() && g.quiet {
		return nil // As in GNU grep, -q succeeds on a match even after an error.
	}
	chosen := g.fixed || g.basic || g.extended
	if !g.found.Load() && !g.failed.seen && !chosen && !g.query.Invert && strings.ContainsAny(strings.Join(patterns, ""), "()") {
		report(errors.New("nothing matches; to search for parentheses as plain text use -F, or -G to read the pattern as plain grep does"))
	}
	return err
}

// partOfHash matches a pattern that may be a search for a hash, such as a transaction's id.
var partOfHash = regexp.MustCompile(`[[:xdigit:]]{8}`)

// tellPacked prints hints if the search found nothing, but read compressed files or nested
// containers only as raw bytes. Each hint says how to search inside them.
func (g *grepper) tellPacked() {
	if g.found.Load() {
		return
	}
	if n := g.packed[grep.Compressed]; n > 0 && g.query.Decompress {
		report(fmt.Errorf("searched %s as bytes; --decompress undoes only one layer", english.Plural(n, "twice compressed file", "")))
	} else if n > 0 {
		report(fmt.Errorf("searched %s as bytes; --decompress searches the text inside", english.Plural(n, "compressed file", "")))
	}
	if n := g.packed[grep.NestedStone]; n > 0 {
		advice := "use --recursive, or name a compressed one as SOURCE"
		if g.Recursive {
			advice = "extract each, and name it as SOURCE"
		}
		report(fmt.Errorf("searched %s as bytes; %s", english.Plural(n, "nested stone", ""), advice))
	}
	if n := g.packed[grep.NestedOther]; n > 0 && !g.Recursive {
		report(fmt.Errorf("searched %s as bytes; --recursive also searches the JSON that binfs makes of one", english.Plural(n, "nested container", "")))
	}
}

// prepare compiles the patterns, and fills in the rest of g.query from the flags.
func (g *grepper) prepare(out *term.Output, patterns []string) (err error) {
	q := &g.query
	g.color.apply(out)
	g.out, q.Style, q.GNUColors = out, out.Style, *g.color != ""
	q.Plain = func(ctx context.Context, v parallel.Visit) {
		if v.Loose || g.Recursive || !q.Wants(v.Entry) { // The search reads the other files, for tellPacked.
			g.noteFile(ctx, v, g.Options)
		}
	}
	if g.silent {
		g.failed.tell = func(error) {}
	}
	switch {
	case g.quiet:
		q.Mode = grep.Quiet
	case g.count && q.Mode == grep.Lines:
		q.Mode = grep.Count
	}
	q.Before, q.After = g.before.or(g.context), g.after.or(g.context)
	q.Groups = max(g.before, g.after, g.context) >= 0

	if g.hex {
		q.Hex = make([]grep.HexPattern, len(patterns))
		for i, text := range patterns {
			if q.Hex[i], err = grep.ParseHex(text); err != nil {
				return err
			}
		}
		return nil
	}
	g.syntax.Locale = locale.Current()
	switch {
	case g.fixed:
		g.syntax.Dialect = regex.Fixed
	case g.basic:
		g.syntax.Dialect = regex.Basic
	}
	q.Pattern, err = regex.Compile(patterns, g.syntax)
	return err
}

// selectsNothing reports whether the flags and patterns rule out any match: -m 0, -v with only
// empty patterns, or no pattern at all. GNU grep then reads no file, and prints no counts even with
// -c.
func (g *grepper) selectsNothing(patterns []string) bool {
	matchesAll := len(patterns) > 0 && strings.Join(patterns, "") == "" && !g.syntax.Words && !g.syntax.Lines
	return g.query.MaxCount == 0 || g.query.Invert && matchesAll || !g.query.Invert && len(patterns) == 0
}

// A grepOperand is a file or directory to search. It corresponds to one FILE argument of GNU grep
// after the shell has expanded the globs.
type grepOperand struct {
	path  string
	entry index.Entry
}

// searchTarget searches one source, and prints the results with prefix in front of each path. It
// returns false if the command should stop, because -q has found a match or the output has failed.
func (g *grepper) searchTarget(ctx context.Context, t pick.Target, root index.Entry, prefix string) bool {
	if g.query.FollowLinks {
		root = links.Follow(root)
	}
	operands, count := g.operands(ctx, t, root)
	var entries []index.Entry
	for _, operand := range operands {
		entries = append(entries, operand.entry)
	}
	downloadNotice{wanted: g.query.Wants}.announce(ctx, entries...)

	name := func(path string) string { return path }
	if prefix != "" {
		name = func(path string) string { return prefix + strings.TrimPrefix(strings.TrimPrefix(path, "./"), "/") }
	}
	for _, operand := range operands {
		// A match of --hex is printed with its path even if there is only one file.
		alone := count == 1 && prefix == "" && operand.entry.Dir == nil && (!g.hex || g.query.Mode != grep.Lines)
		query := g.query
		query.NoNames = g.names == namesNever || g.names == namesIfSeveral && alone
		for r := range query.Search(ctx, root, operand.entry, operand.path, name) {
			g.print(t.Source, name, r)
			if g.found.Load() && g.quiet || g.out.Interactive() != nil {
				return false
			}
		}
	}
	return true
}

// operands returns the files and directories to search for t, or the top of the tree if t has no
// paths. count is the number of FILE arguments that GNU grep would have got, including any that are
// missing or excluded. It decides whether matches are printed with their file's name.
func (g *grepper) operands(ctx context.Context, t pick.Target, root index.Entry) (operands []grepOperand, count int) {
	if len(t.Paths) == 0 {
		return []grepOperand{{".", root}}, 0
	}
	for _, typed := range t.Paths {
		paths, err := pick.Expand(ctx, typed, root)
		count += max(len(paths), 1)
		g.failed.at(t.Source, typed, err)
		for _, path := range paths {
			e, err := index.Stat(ctx, root, path)
			g.failed.at(t.Source, path, err)
			if err != nil || !g.query.Admits(path, e) {
				continue
			}
			// GNU grep prints a path as it was typed, so only trim its slashes.
			switch trimmed := strings.Trim(path, "/"); {
			case path == "":
				path = "."
			case trimmed == ".":
				path = "./"
			default:
				path = trimmed
			}
			operands = append(operands, grepOperand{path, e})
		}
	}
	return operands, count
}

// print prints one result of the search, and records its match or its error. name turns a path in
// the tree into the path to print.
func (g *grepper) print(source string, name func(path string) string, r grep.Result) {
	// Write errors can be ignored here, since g.out remembers them.
	if r.NewGroup && g.found.Load() {
		_, _ = g.out.Write(g.query.GroupSeparator())
	}
	_, _ = g.out.Write(r.Output)
	if r.Matched {
		g.found.Store(true)
	}
	g.packed[r.Packing]++
	if r.Binary && g.out.Flush() == nil {
		report(fmt.Errorf("%s: binary file matches", name(r.Path)))
	}
	g.note(source, r.Member, r.Path, r.Err)
}
