package remote

import (
	"cmp"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

// credentialsFor returns the credentials in u if they include a password, and otherwise the
// matching entry of the user's .netrc. Without a match it returns u.User, which may be nil.
func credentialsFor(u *url.URL) *url.Userinfo {
	if _, complete := u.User.Password(); complete {
		return u.User
	}
	user := u.User.Username()
	for _, e := range parseNetrc(readNetrc()) {
		forHost := e.isDefault || strings.EqualFold(e.machine, u.Hostname())
		forUser := user == "" || e.login == "" || e.login == user
		if forHost && forUser && (e.login != "" || e.password != "") {
			return url.UserPassword(cmp.Or(user, e.login), e.password)
		}
	}
	return u.User
}

// readNetrc returns the text of the file that $NETRC names, or by default of the user's .netrc. It
// returns "" if the file cannot be read.
func readNetrc() string {
	paths := []string{os.Getenv("NETRC")}
	if home, err := os.UserHomeDir(); err == nil && paths[0] == "" {
		paths = []string{filepath.Join(home, ".netrc")}
		if runtime.GOOS == "windows" {
			paths = append(paths, filepath.Join(home, "_netrc"))
		}
	}
	for _, path := range paths {
		if text, err := os.ReadFile(path); err == nil {
			return strings.TrimPrefix(string(text), "\ufeff")
		}
	}
	return ""
}

type netrcEntry struct {
	machine, login, password string
	isDefault                bool
}

// parseNetrc parses a .netrc file as curl does. Keywords are case-insensitive, and the word after a
// keyword is its value, even if it looks like a keyword or a comment.
func parseNetrc(text string) []*netrcEntry {
	var entries []*netrcEntry
	entry := new(netrcEntry) // Words before the first entry are dropped.
	var value *string        // where the next word goes, if it is a value
	inMacro := false
	for line := range strings.Lines(text) {
		line = strings.Trim(line, netrcSpace)
		if inMacro || strings.HasPrefix(line, "#") {
			inMacro = inMacro && line != "" // An empty line ends a macro.
			continue
		}
		for line != "" && !inMacro && (value != nil || line[0] != '#') {
			var word string
			word, line = cutWord(line)
			if value != nil {
				*value, value = word, nil
				continue
			}
			switch strings.ToLower(word) {
			case "machine":
				entry = new(netrcEntry)
				entries, value = append(entries, entry), &entry.machine
			case "default":
				entry = &netrcEntry{isDefault: true}
				entries = append(entries, entry)
			case "login":
				value = &entry.login
			case "password":
				value = &entry.password
			case "account":
				value = new(string)
			case "macdef":
				inMacro = true
			}
		}
	}
	return entries
}

// netrcSpace is the white space that separates words. It is ASCII only, so that a password may
// contain any other character.
const netrcSpace = " \t\r\n\v\f"

// cutWord returns the first word of a line, and the line from the next word on. In
// double quotes a word may have spaces, and the escapes \n, \r, \t, \" and \\.
func cutWord(line string) (word, rest string) {
	if line[0] != '"' {
		end := strings.IndexAny(line+" ", netrcSpace)
		return line[:end], strings.TrimLeft(line[end:], netrcSpace)
	}
	var unquoted []byte
	for i := 1; i < len(line); i++ {
		c := line[i]
		switch {
		case c == '"':
			return string(unquoted), strings.TrimLeft(line[i+1:], netrcSpace)
		case c == '\\' && i+1 < len(line):
			i++
			c = cmp.Or(map[byte]byte{'n': '\n', 'r': '\r', 't': '\t'}[line[i]], line[i])
		}
		unquoted = append(unquoted, c)
	}
	return string(unquoted), ""
}
