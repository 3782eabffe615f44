package cli

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// This file rewrites the arguments that users of GNU grep and find are used to, but that pflag
// cannot parse, such as grep's -3 and find's -name.

// findWords are the tests and actions of GNU find that binfs supports. Each is implemented as a
// long flag of the same name.
var findWords = []string{"-name", "-iname", "-path", "-type", "-print0"}

// findWord matches an argument that looks like a test, action or option of GNU find.
var findWord = regexp.MustCompile(`^-[a-zA-Z]\w*$`)

// spellAsFlags returns args with a second dash added to each of findWords, because pflag would read
// -name as the short flags -n, -a, -m and -e. It returns an error for an unsupported test or
// action, such as -size. The values of flags are left as they are.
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

func unsupportedInFind(word string) error {
	return fmt.Errorf("find's %s is not supported, only %s: mount the source to use all of find", word, strings.Join(findWords, ", "))
}

var bareNumber = regexp.MustCompile(`^-\d+$`)

// spellContext returns args with grep's -3 rewritten as -C3, and likewise for any other number,
// since a flag in pflag cannot be a number.
func spellContext(flags *pflag.FlagSet, args []string) []string {
	args = slices.Clone(args)
	for i := 0; i < len(args) && args[i] != "--"; i++ {
		if bareNumber.MatchString(args[i]) {
			args[i] = "-C" + args[i][1:]
		} else if takesNextWord(flags, args[i]) {
			i++
		}
	}
	return args
}

// takesNextWord reports whether the argument after word is the value of a flag, as it is after
// --include or -ne, but not after --include=x or -efoo.
func takesNextWord(flags *pflag.FlagSet, word string) bool {
	needsValue := func(flag *pflag.Flag) bool { return flag != nil && flag.NoOptDefVal == "" }
	if name, long := strings.CutPrefix(word, "--"); long {
		return needsValue(flags.Lookup(name))
	}
	if !strings.HasPrefix(word, "-") {
		return false
	}
	for i := 1; i < len(word); i++ {
		if needsValue(flags.ShorthandLookup(word[i : i+1])) {
			return i == len(word)-1
		}
	}
	return false
}
