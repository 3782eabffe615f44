package remote

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/jdx/go-netrc"
)

// IsURL reports whether a source is written as an HTTP or HTTPS URL.
func IsURL(source string) bool {
	scheme, _, ok := strings.Cut(source, "://")
	return ok && (strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https"))
}

// Parse parses a URL. Its error repeats no part of it, since any may be secret.
func Parse(source string) (*url.URL, error) {
	u, err := url.Parse(source)
	if err != nil || u.Hostname() == "" {
		return nil, errors.New("not a valid URL; special characters in a password must be percent-encoded")
	}
	return u, nil
}

// Redact returns a URL without its credentials and its query.
func Redact(source string) string {
	scheme, rest, _ := strings.Cut(source, "://")
	// If the URL is not valid, a password may be where a path or a query should.
	authority := rest
	if _, err := Parse(source); err == nil {
		authority = rest[:strings.IndexAny(rest+"/", "/?#")]
	}
	rest = rest[strings.LastIndex(authority, "@")+1:]
	rest, fragment, found := strings.Cut(rest, "#")
	if rest, _, _ = strings.Cut(rest, "?"); found {
		fragment, _, _ = strings.Cut(fragment, "?")
		rest += "#" + fragment
	}
	return scheme + "://" + rest
}

// originOf is equal for two URLs that credentials may pass between.
func originOf(u *url.URL) string {
	port := cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
	return u.Scheme + "://" + net.JoinHostPort(strings.ToLower(u.Hostname()), port)
}

// credentialsFor returns those in the URL, or else in the user's .netrc, or nil.
func credentialsFor(u *url.URL) *url.Userinfo {
	if _, complete := u.User.Password(); complete {
		return u.User
	}
	home, _ := os.UserHomeDir() // Without one, there is no .netrc either.
	file, err := netrc.Parse(cmp.Or(os.Getenv("NETRC"), filepath.Join(home, "/.netrc")))
	if err != nil || home == "" && os.Getenv("NETRC") == "" {
		return u.User
	}
	m := cmp.Or(file.Machine(u.Hostname()), file.Machine("default"))
	if m == nil || u.User != nil && u.User.Username() != m.Get("login") {
		return u.User
	}
	return url.UserPassword(m.Get("login"), m.Get("password"))
}
