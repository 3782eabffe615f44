package tree

import (
	"io/fs"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/binfs/binfs/index"
)

func TestLabel(t *testing.T) {
	for text, want := range map[string]string{
		"": "%", "%": "%25", ".": "%2E", "..": "%2E%2E", "...": "...", "a/b\x00\x7f": "a%2Fb%00%7F", "é \xff": "é \xff",
	} {
		if got := Label(text); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestNamesAreUniqueAndFit(t *testing.T) {
	long := strings.Repeat("é", 200)
	stems := []string{"a", "a", "a~2", "a", long + "x", long + "y", long + "y"}
	names := NewNames(slices.Clone(stems), ".json")
	for slot, want := range []string{"a.json", "a~3.json", "a~2.json", "a~4.json"} {
		if got := names.Name(slot); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	for slot := range stems {
		if name := names.Name(slot); names.Find(name) != slot || len(name) > maxName || !utf8.ValidString(name) || !strings.HasSuffix(name, ".json") {
			t.Errorf("slot %d has %q", slot, name)
		}
	}
	if names.Find("a") != -1 {
		t.Error("found a name without its extension")
	}
}

func TestPathsThatClash(t *testing.T) {
	// Each key lists the stored paths, where a trailing slash marks a directory. In the expected
	// tree, "=N" after a file is its index in that list.
	for stored, want := range map[string]string{
		"a/b a.txt a/":  "a/ a/b=0 a.txt=1",
		"a a a~2":       "a=0 a~2=2 a~3=1",
		"a a/b":         "a/ a/b=1 a~2=0",
		"a a/ a/ a~2/b": "a/ a~2/ a~2/b=3 a~3=0",
	} {
		var records []Record
		for id, path := range strings.Fields(stored) {
			r := Record{Path: path, ID: uint32(id)}
			if dir, ok := strings.CutSuffix(path, "/"); ok {
				r.Path, r.Mode = dir, fs.ModeDir
			}
			records = append(records, r)
		}
		paths := NewPaths(records, func(r Record, e *index.Entry) { e.Target = string('0' + rune(r.ID)) })
		var got []string
		err := index.Walk(t.Context(), ".", Dir("", paths.Root()), func(path string, e index.Entry, err error) error {
			if e.Dir != nil {
				got = append(got, path+"/")
			} else {
				got = append(got, path+"="+e.Target)
			}
			return err
		})
		if strings.Join(got[1:], " ") != want || err != nil {
			t.Errorf("%s: got %s and %v, want %s", stored, got[1:], err, want)
		}
	}
}
