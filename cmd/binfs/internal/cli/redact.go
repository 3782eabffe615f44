package cli

import (
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"github.com/binfs/binfs/containers"
)

var urlStart = regexp.MustCompile(`[a-zA-Z][a-zA-Z0-9+.-]*://`)

// redactor returns a replacer that removes the credentials and query strings of the URLs on the
// command line from any text. It covers every argument, because an error may quote a URL wherever
// it was typed, even as a PATH, a flag's value or a command.
var redactor = sync.OnceValue(func() *strings.Replacer { return newRedactor(os.Args) })

// newRedactor returns a replacer for the URLs in args. It matches each URL both as it is and as %q
// would escape it.
func newRedactor(args []string) *strings.Replacer {
	var pairs []string
	replace := func(secret, shown string) {
		quoted := strconv.Quote(secret)
		pairs = append(pairs, secret, shown, quoted[1:len(quoted)-1], shown)
	}
	for _, arg := range args {
		at := urlStart.FindStringIndex(arg)
		if at == nil {
			continue
		}
		scheme, rest := arg[at[0]:at[1]], arg[at[1]:]
		// DisplayName is for HTTP and HTTPS, but a URL of another scheme has its secrets in the
		// same places.
		shown := strings.TrimPrefix(containers.DisplayName("https://"+rest), "https://")
		if shown == rest {
			continue
		}
		replace(scheme+rest, scheme+shown)
		// An error may also quote the URL after it was cleaned as a path, which turns "//" into
		// "/", or after it was cut at a comma, as in the value of -o.
		if end := strings.LastIndex(rest, "@") + 1; end > 0 && !strings.HasPrefix(shown, rest[:end]) {
			replace("/"+rest[:end], "/")
			if cut, _, found := strings.Cut(rest[:end], ","); found {
				replace(scheme+cut, scheme)
			}
		}
	}
	return strings.NewReplacer(pairs...)
}

// displayName returns the name under which a source is printed, without a URL's credentials or
// query string.
func displayName(source string) string { return redactor().Replace(containers.DisplayName(source)) }
