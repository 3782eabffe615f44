package pick

import (
	"context"
	"io/fs"
	"iter"
	"path"
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"

	"github.com/binfs/binfs/index"
)

// A nearPathError is an [fs.ErrNotExist] that suggests the existing path near instead.
type nearPathError struct{ near string }

func (m nearPathError) Error() string {
	return "no such file or directory; did you mean " + m.near + "?"
}
func (nearPathError) Unwrap() error { return fs.ErrNotExist }

// nearPath returns an existing path that the user may have meant by missing, or "" if it finds
// none. It first tries missing below the directories that users tend to leave out, such as files/.
func nearPath(ctx context.Context, root index.Entry, missing string) string {
	missing = strings.ReplaceAll(missing, `\`, "/") // as typed on Windows
	for _, dir := range []string{"files", "files/usr", "assets", "root", "sections", "messages", "packages", "stones"} {
		if _, err := index.Lstat(ctx, root, dir+"/"+missing); err == nil {
			return dir + "/" + missing
		}
	}
	// Otherwise correct each element of the path that does not exist.
	near, here := ".", root
	for name := range strings.SplitSeq(missing, "/") {
		e, err := index.Stat(ctx, root, path.Join(near, name))
		if err != nil && here.Dir != nil {
			name = nearName(ctx, here.Dir, name)
			e, err = index.Lstat(ctx, root, path.Join(near, name))
		}
		if err != nil || name == "" {
			return ""
		}
		near, here = path.Join(near, name), e
	}
	return near
}

// nearName returns the name in dir that is most like name, by the rules of [Nearest], or "" if none
// is close. The user may have left out the extension. Only the first maxLooks entries are
// considered.
func nearName(ctx context.Context, dir index.Dir, name string) string {
	const maxLooks = 1 << 16
	names := func(yield func(string) bool) {
		looks := 0
		for e, err := range index.Entries(ctx, dir) {
			if looks++; err != nil || looks > maxLooks || !yield(e.Name) {
				return
			}
		}
	}
	stem := func(name string) string { return strings.TrimSuffix(name, path.Ext(name)) }
	if near := Nearest(name, names, stem); near != nil {
		return near[0]
	}
	return ""
}

// Nearest returns the names with the smallest [EditDistance] from word. It returns nil if that
// distance is more than 2, or more than a third of the length of word.
//
// shorten returns the short form in which people may type a name. The distance of a name is the
// smaller of its own and that of its short form.
func Nearest(word string, names iter.Seq[string], shorten func(name string) string) (nearest []string) {
	fewest, length := min(len(word)/3, 2), utf8.RuneCountInString(word)
	editsTo := func(name string) int {
		if extra := utf8.RuneCountInString(name) - length; max(extra, -extra) > fewest {
			return fewest + 1 // The lengths alone rule the name out, which is much quicker than counting edits.
		}
		return EditDistance(word, name)
	}
	for name := range names {
		switch edits := min(editsTo(name), editsTo(shorten(name))); {
		case edits < fewest:
			nearest, fewest = []string{name}, edits
		case edits == fewest:
			nearest = append(nearest, name)
		}
	}
	return nearest
}

// EditDistance returns the Levenshtein distance between a and b, ignoring case.
func EditDistance(a, b string) int {
	return levenshtein.ComputeDistance(strings.ToLower(a), strings.ToLower(b))
}
