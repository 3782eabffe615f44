package treetest

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/binfs/binfs/containers"
)

// T is the part of testing.T that rapid.T also has, so that property tests can use the helpers.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
	Cleanup(func())
	Context() context.Context
}

// A Refusal is an input that must fail to open. Want is how the error must begin, after the
// source's name.
type Refusal struct {
	Data []byte
	Want string
}

// Refuses runs a subtest for each case, which checks that opening the input fails with the wanted
// error, and that the error is a single line.
func Refuses(t *testing.T, cases map[string]Refusal) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			_, err := Try(t, c.Data, containers.Options{})
			if err == nil || !strings.HasPrefix(err.Error(), "test: "+c.Want) || strings.Contains(err.Error(), "\n") {
				t.Fatalf("got %v\nwant test: %s", err, c.Want)
			}
		})
	}
}

// Patch returns a copy of data with bytes overwritten at an offset.
func Patch(data []byte, offset int, with ...byte) []byte {
	data = slices.Clone(data)
	copy(data[offset:], with)
	return data
}

// Fuzz runs a fuzz target that opens each input and reads its whole tree with [Read]. The seeds
// must begin with magic, and so does every input. Half the inputs skip checksums, which would
// otherwise reject most mutations before they reach the parser.
func Fuzz(f *testing.F, magic string, seeds ...[]byte) {
	for _, seed := range seeds {
		f.Add(seed[len(magic):], true)
		f.Add(seed[len(magic):], false)
	}
	cacheDir := f.TempDir()
	f.Fuzz(func(t *testing.T, rest []byte, noVerify bool) {
		data := append([]byte(magic), rest...)
		c, err := Try(t, data, containers.Options{
			// Audit opens inputs that the check on opening would refuse, as happens with large
			// files.
			NoVerify: noVerify, Audit: len(data)%2 == 0, Raw: true, Decode: true, Recursive: true, CacheDir: cacheDir,
		})
		if err != nil {
			if strings.Contains(err.Error(), "internal error") {
				t.Fatal(err)
			}
			return
		}
		defer c.Close()
		ValidJSON(t, Read(t, c))
	})
}

// ValidJSON checks that the usual generated files at the top of a tree, such as header.json, are
// valid JSON in UTF-8 and end in a newline. It skips those that are absent or unreadable.
func ValidJSON(t T, tree Tree) {
	t.Helper()
	for _, name := range []string{"header.json", "meta.json", "layout.json", "attributes.json", "data.json"} {
		text, ok := tree[name]
		if ok && !strings.HasPrefix(text, Failed) && (!json.Valid([]byte(text)) || !utf8.ValidString(text) || !strings.HasSuffix(text, "\n")) {
			t.Fatalf("%s is not JSON with a final newline: %q", name, text)
		}
	}
}

// Compact returns JSON without its white space.
func Compact(t T, text string) string {
	t.Helper()
	var out bytes.Buffer
	if err := json.Compact(&out, []byte(text)); err != nil {
		t.Fatalf("%v: %q", err, text)
	}
	return out.String()
}
