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

// T is what testing.T and rapid.T have in common.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
	Cleanup(func())
	Context() context.Context
}

// A Refusal is an input, and how the error for it must begin.
type Refusal struct {
	Data []byte
	Want string
}

// Refuses checks that each input is refused as it is opened, in one line.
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

// Fuzz walks and reads all of any input that keeps the seeds' magic. Half the
// inputs skip checksums, which would otherwise shield the parser.
func Fuzz(f *testing.F, magic string, seeds ...[]byte) {
	for _, seed := range seeds {
		f.Add(seed[len(magic):], true)
		f.Add(seed[len(magic):], false)
	}
	cacheDir := f.TempDir()
	f.Fuzz(func(t *testing.T, rest []byte, noVerify bool) {
		data := append([]byte(magic), rest...)
		c, err := Try(t, data, containers.Options{
			// An audit opens what a check would refuse, as happens with large files.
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

// ValidJSON checks the generated files at the top of a tree.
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
