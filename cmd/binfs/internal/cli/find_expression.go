package cli

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/binfs/binfs/cmd/binfs/internal/find"
)

// findWords are the parts of find's language that binfs knows. Each is a flag.
var findWords = []string{"-name", "-iname", "-path", "-type", "-print0"}

// addTests adds those flags.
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
	test("name", "the name matches `PATTERN`", name(false))
	test("iname", "the name matches `PATTERN` in any case", name(true))
	test("path", "the whole path matches `PATTERN`, where * also matches /", func(q *find.Query, pattern string) error {
		q.AddPath(pattern)
		return nil
	})
	test("type", "the type is one of `LETTERS`: f, d, l, c, b, p or s, with commas", (*find.Query).AddType)
	flags.BoolVar(&f.print0, "print0", false, "or -print0: end each path with a NUL, not a newline")
}

// findWord matches any test, action or option of find.
var findWord = regexp.MustCompile(`^-[a-zA-Z]\w*$`)

// spellAsFlags gives find's words a second dash, without which they would be read as
// runs of short flags. It refuses the words that binfs does not know.
func spellAsFlags(flags *pflag.FlagSet, args []string) ([]string, error) {
	args = slices.Clone(args)
	for i := 0; i < len(args) && args[i] != "--"; i++ {
		if slices.Contains(findWords, args[i]) {
			args[i] = "-" + args[i]
		} else if findWord.MatchString(args[i]) && args[i] != "-h" && args[i] != "-L" {
			return nil, unsupportedInFind(args[i])
		}
		if takesNextWord(flags, args[i]) {
			i++
		}
	}
	return args, nil
}

// refuseOperators keeps "! -name a" from being read as a GLOB and a test.
func (f *finder) refuseOperators(args []string) error {
	i := slices.IndexFunc(args, func(arg string) bool { return slices.Contains([]string{"!", "(", ")", ","}, arg) })
	if i < 0 || !f.hasTests && !f.print0 {
		return nil
	}
	return usageError{unsupportedInFind(args[i])}
}

func unsupportedInFind(word string) error {
	return fmt.Errorf("find's %s is not supported, only %s: mount the source to use all of find", word, strings.Join(findWords, ", "))
}
