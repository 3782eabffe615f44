package cli

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// This file rewrites the habits of grep and find that pflag cannot parse.

// findWords are the parts of find's language that binfs knows. Each is a flag.
var findWords = []string{"-name", "-iname", "-path", "-type", "-print0"}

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

func unsupportedInFind(word string) error {
	return fmt.Errorf("find's %s is not supported, only %s: mount the source to use all of find", word, strings.Join(findWords, ", "))
}

var bareNumber = regexp.MustCompile(`^-\d+$`)

// spellContext turns grep's -3 into -C3, since pflag has no flags that are numbers.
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

// takesNextWord reports whether a word ends in a flag whose value is still to come.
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
