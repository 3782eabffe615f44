package pick

import (
	"path/filepath"
	"runtime"
	"strings"

	"github.com/binfs/binfs/containers"
)

// shellExpands is set if this system's shells expand wildcards. It is a variable so that tests can
// apply Windows's rule anywhere.
var shellExpands = runtime.GOOS != "windows"

// ExpandWildcards replaces each source that has * or ? with the files that it
// matches, if there are any. It does so only on Windows, whose shells leave that to
// the program, and whose file names cannot have those characters.
func ExpandWildcards(sources ...string) (expanded []string) {
	for _, source := range sources {
		var matches []string
		if !shellExpands && !containers.IsURL(source) && strings.ContainsAny(source, "*?") {
			// On Windows a bracket is an ordinary character. Once it is escaped, no pattern is
			// malformed, so Glob cannot fail.
			matches, _ = filepath.Glob(strings.ReplaceAll(source, "[", "[[]"))
		}
		if len(matches) == 0 {
			matches = []string{source}
		}
		expanded = append(expanded, matches...)
	}
	return expanded
}
