package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/binfs/binfs/cmd/binfs/internal/grep"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/regex"
)

// grepFlags are the flags of the grep command, most of which come from GNU grep. Where GNU grep
// lets the later of two contradictory flags win, such as -H and -h, so does binfs.
type grepFlags struct {
	query  grep.Query
	syntax regex.Syntax
	color  *colorWhen

	patterns, patternFiles []string
	fixed, basic, extended bool
	hex                    bool
	count, quiet, silent   bool
	names                  nameRule
	// before, after and context are the values of -B, -A and -C, or -1 if the flag was not given.
	before, after, context lineCount
}

// A nameRule says when lines are printed with their file's name.
type nameRule int

const (
	namesIfSeveral nameRule = iota
	namesAlways
	namesNever
)

// setTo returns a function for [pflag.FlagSet.BoolFunc] that sets variable to value when the flag
// is given. Several flags can share one variable in this way, and the last one wins.
func setTo[T any](variable *T, value T) func(string) error {
	return func(given string) error {
		on, err := strconv.ParseBool(given)
		if on {
			*variable = value
		}
		return err
	}
}

// addTo adds all the flags to cmd. It defines --help itself, because -h means --no-filename.
func (g *grepFlags) addTo(cmd *cobra.Command) {
	g.addPatternFlags(cmd.Flags())
	g.addOutputFlags(cmd.Flags())
	g.addFileFlags(cmd.Flags())
	g.color = addColorFlag(cmd)
	cmd.Flags().Bool("help", false, "help for grep")
	cmd.MarkFlagsMutuallyExclusive("fixed-strings", "extended-regexp", "basic-regexp")
}

// checkHex returns a usageError if --hex is combined with a flag that is about lines or letters.
func (g *grepFlags) checkHex() error {
	q, s := g.query, g.syntax
	if g.hex && (g.fixed || g.basic || g.extended || s.IgnoreCase || s.Words || s.Lines ||
		q.Invert || q.LineNumbers || q.Binary == grep.SkipBinary || max(g.before, g.after, g.context) >= 0) {
		return usageError{errors.New("--hex finds bytes and not lines, so it does not go with -E, -F, -G, -i, -w, -x, -v, -n, -I, -A, -B or -C")}
	}
	return nil
}

func (g *grepFlags) addPatternFlags(flags *pflag.FlagSet) {
	flags.StringArrayVarP(&g.patterns, "regexp", "e", nil, "search for `PATTERN`; may be repeated")
	flags.StringArrayVarP(&g.patternFiles, "file", "f", nil, "read patterns from `FILE`, one on each line; may be repeated")
	flags.BoolVarP(&g.fixed, "fixed-strings", "F", false, "patterns are plain strings")
	flags.BoolVarP(&g.extended, "extended-regexp", "E", false, "patterns are extended regular expressions (the default)")
	flags.BoolVarP(&g.basic, "basic-regexp", "G", false, "patterns are basic regular expressions, as in plain grep")
	flags.BoolVar(&g.hex, "hex", false, "patterns are bytes in hex, such as 'de ad ?? ef', where ?? is any byte")
	flags.BoolVarP(&g.syntax.IgnoreCase, "ignore-case", "i", false, "match letters in either case")
	flags.BoolVarP(&g.syntax.Words, "word-regexp", "w", false, "match only whole words")
	flags.BoolVarP(&g.syntax.Lines, "line-regexp", "x", false, "match only whole lines")
	flags.BoolVarP(&g.query.Invert, "invert-match", "v", false, "select the lines that do not match")
}

func (g *grepFlags) addOutputFlags(flags *pflag.FlagSet) {
	q := &g.query
	q.MaxCount, g.before, g.after, g.context = -1, -1, -1, -1
	flags.BoolFuncP("files-with-matches", "l", "print only the names of files that have a match", setTo(&q.Mode, grep.WithMatch))
	flags.BoolFuncP("files-without-match", "L", "print only the names of files that have no match", setTo(&q.Mode, grep.WithoutMatch))
	flags.BoolVarP(&g.count, "count", "c", false, "print only the number of matching lines in each file")
	flags.BoolVarP(&g.quiet, "quiet", "q", false, "print nothing, and stop at the first match")
	flags.BoolVarP(&g.silent, "no-messages", "s", false, "print no errors about missing or unreadable files; the exit status is still 2")
	flags.BoolVarP(&q.OnlyMatching, "only-matching", "o", false, "print only the matching part of a line, each match on its own line")
	flags.BoolVarP(&q.LineNumbers, "line-number", "n", false, "print each line's number")
	flags.BoolVarP(&q.ByteOffsets, "byte-offset", "b", false, "print each line's byte offset in its file, or with -o each match's")
	flags.BoolFuncP("with-filename", "H", "always print the file's name", setTo(&g.names, namesAlways))
	flags.BoolFuncP("no-filename", "h", "never print the file's name", setTo(&g.names, namesNever))
	flags.BoolVarP(&q.NullNames, "null", "Z", false, "end each file name with a NUL byte")
	flags.VarP(&g.after, "after-context", "A", "also print `N` lines after each match")
	flags.VarP(&g.before, "before-context", "B", "also print `N` lines before each match")
	flags.VarP(&g.context, "context", "C", "also print `N` lines before and after each match")
	flags.FuncP("max-count", "m", "stop after `N` matching lines in each file", func(n string) (err error) {
		q.MaxCount, err = parseCount(n)
		return err
	})
}

func (g *grepFlags) addFileFlags(flags *pflag.FlagSet) {
	q := &g.query
	flags.BoolFuncP("text", "a", "treat binary files as text, and print their matching lines", setTo(&q.Binary, grep.BinaryAsText))
	flags.BoolFuncP("skip-binary", "I", "treat binary files as having no match", setTo(&q.Binary, grep.SkipBinary))
	flags.Func("binary-files", "how to treat binary files: `TYPE` is text (as -a), without-match (as -I), or binary (the default: only report that the file matches)", func(name string) error {
		rule, known := map[string]grep.BinaryRule{"binary": grep.NoteBinary, "text": grep.BinaryAsText, "without-match": grep.SkipBinary}[name]
		if !known {
			return errors.New("not one of binary, text and without-match")
		}
		q.Binary = rule
		return nil
	})
	flags.BoolVar(&q.Decompress, "decompress", false, "search inside files that are compressed with gzip, zstd, xz, bzip2 or lz4")
	flags.BoolP("subdirs", "r", false, "ignored: subdirectories are always searched")
	flags.BoolVarP(&q.FollowLinks, "dereference-recursive", "R", false, "follow symbolic links; a link in a folder may lead anywhere, but one in a container only within the tree")
	fileRule := func(include bool) func(string) error {
		return func(glob string) error {
			q.Files = append(q.Files, grep.Rule{Pattern: pick.NewPattern(glob, false), Include: include})
			return nil
		}
	}
	flags.Func("include", "search only the files whose name matches `GLOB`", fileRule(true))
	flags.Func("exclude", "skip the files whose name matches `GLOB`", fileRule(false))
	flags.Func("exclude-dir", "skip the directories whose name matches `GLOB`", func(glob string) error {
		q.Dirs = append(q.Dirs, grep.Rule{Pattern: pick.NewPattern(strings.TrimRight(glob, "/"), false)})
		return nil
	})
}

// parseCount parses a decimal number. A number that is out of range gives the nearest int64, and no
// error.
func parseCount(text string) (int64, error) {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return 0, errors.New("not a number")
	}
	return n, nil
}

// lineCount is the value of -A, -B or -C. It is negative if the flag was not given.
type lineCount int64

func (c *lineCount) Type() string   { return "N" }
func (c *lineCount) String() string { return strconv.FormatInt(max(int64(*c), 0), 10) }

func (c *lineCount) Set(text string) error {
	n, err := parseCount(text)
	if err != nil || n < 0 {
		return errors.New("not a number of lines")
	}
	*c = lineCount(n)
	return nil
}

// or returns c if that flag was given, or else fallback, or 0 if neither was given.
func (c lineCount) or(fallback lineCount) int64 {
	if c < 0 {
		c = fallback
	}
	return max(int64(c), 0)
}

// readPatterns returns the patterns from the command line and from the files of -f. Each line is a
// pattern of its own, even within one argument.
func (g *grepFlags) readPatterns() (patterns []string, err error) {
	for _, text := range g.patterns {
		patterns = slices.AppendSeq(patterns, strings.SplitSeq(text, "\n"))
	}
	for _, name := range g.patternFiles {
		var text []byte
		if name == stdin {
			text, err = io.ReadAll(os.Stdin)
		} else {
			text, err = os.ReadFile(name)
		}
		if err != nil {
			return nil, fmt.Errorf("-f: %w", err)
		}
		for line := range strings.Lines(string(text)) {
			patterns = append(patterns, strings.TrimSuffix(line, "\n"))
		}
	}
	return patterns, nil
}
