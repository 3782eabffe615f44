package remote

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strings"
)

// IsURL reports whether a source is written as an HTTP or HTTPS URL.
func IsURL(source string) bool {
	scheme, _, ok := strings.Cut(source, "://")
	return ok && (strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https"))
}

var errInvalidURL = errors.New("not a valid URL; special characters in a password must be percent-encoded")

// Parse parses a URL, which must have a host. The error quotes no part of the URL, since any part
// may be secret.
func Parse(source string) (*url.URL, error) {
	u, err := url.Parse(source)
	if err != nil || u.Hostname() == "" {
		return nil, errInvalidURL
	}
	// An unescaped "#", "?" or "/" in a password ends the authority early. The user name is then
	// parsed as the host, and the start of the password, if any, as the port. Refuse such a URL.
	_, rest, _ := strings.Cut(source, "://")
	rest = rest[strings.IndexAny(rest+"/", "/?#"):]
	if strings.Contains(rest, "@") && (strings.HasSuffix(u.Host, ":") || u.Port() != "" && u.Path == "") || strings.Contains(u.Fragment, "@") {
		return nil, errInvalidURL
	}
	return u, nil
}

// Redact returns a URL without its credentials and its query, so that it is safe to print. The URL
// need not be valid.
func Redact(source string) string {
	scheme, rest, _ := strings.Cut(source, "://")
	// In an invalid URL, a password may extend into what looks like the path or the query.
	authority := rest
	if _, err := Parse(source); err == nil {
		authority = rest[:strings.IndexAny(rest+"/", "/?#")]
	}
	credentials := authority[:strings.LastIndex(authority, "@")+1]
	if strings.Contains(credentials, "?") {
		return scheme + "://..." // What follows could be the rest of a query.
	}
	rest, fragment, hasFragment := strings.Cut(rest[len(credentials):], "#")
	rest, _, _ = strings.Cut(rest, "?")
	if hasFragment {
		fragment, _, _ = strings.Cut(fragment, "?")
		rest += "#" + fragment
	}
	return scheme + "://" + rest
}

// Canonical returns a URL as a server sees it: with its query, but without
// credentials or a fragment.
func Canonical(u *url.URL) string {
	plain := *u
	plain.User, plain.Fragment = nil, ""
	return plain.String()
}

// SameOrigin reports whether two URLs have the same scheme, host and port.
func SameOrigin(a, b *url.URL) bool { return originOf(a) == originOf(b) }

func originOf(u *url.URL) string {
	port := cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
	return u.Scheme + "://" + net.JoinHostPort(strings.ToLower(u.Hostname()), port)
}
