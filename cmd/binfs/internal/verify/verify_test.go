package verify

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/scripts/forge"
)

func stoneOf(data []byte) []byte {
	return forge.Stone(forge.Binary, forge.Package("p", nil, forge.File{Path: "f", Data: data})...)
}

func packed(data []byte) []byte { return forge.Zstd(bytes.NewReader(data), int64(len(data))) }

func check(t *testing.T, source string, recursive bool) Verdict {
	k := Checker{
		Name: source, Redact: strings.Clone, Progress: term.NewProgress(""),
		Options: containers.Options{Audit: true, Recursive: recursive},
	}
	defer k.Progress.Stop()
	c := fixture.Must(containers.Open(t.Context(), source, k.Options))
	defer c.Close()
	return k.Check(t.Context(), c)
}

// brief returns v on one line: its OK, Checked and Skipped fields, what was not checked, and each
// path that failed.
func brief(v Verdict) string {
	words := []string{fmt.Sprint(v.OK, v.Checked, v.Skipped)}
	if v.NotChecked.Data != "" {
		words = append(words, "-data")
	}
	if v.NotChecked.Nested != "" {
		words = append(words, "-nested")
	}
	for _, f := range v.Errors {
		words = append(words, string(f.Path))
	}
	return strings.Join(words, " ")
}

func TestAFolderPassesOnlyOnWhatWasChecked(t *testing.T) {
	good, bad := stoneOf([]byte("text")), stoneOf([]byte("text"))
	bad[len(bad)-1]++
	capture := forge.Capture{Link: 1}.Bytes(forge.NewTalk(1, false).Open()...)
	type files = map[string][]byte
	for name, c := range map[string]struct {
		files     files
		recursive bool
		want      string
	}{
		"empty":              {files{}, false, "false 0 0 ."},
		"no container":       {files{"a.zst": packed([]byte("text"))}, false, "false 0 1 ."},
		"good":               {files{"a": good, "b": packed(good), "c": []byte("text")}, false, "true 2 1"},
		"damaged inside":     {files{"p.stone.zst": packed(bad)}, false, "false 1 0 p.stone.zst/files/usr/f"},
		"damaged outside":    {files{"a": good, "b": packed(good)[:30]}, false, "false 2 0 b"},
		"pasted":             {files{"a.txt": []byte(hex.Dump(bad))}, false, "false 1 0 a.txt/files/usr/f"},
		"capture":            {files{"a": capture}, false, "true 1 0 -data"},
		"cut capture":        {files{"a": capture[:len(capture)-1]}, false, "false 1 0 -data a"},
		"no checksum":        {files{"a": forge.CCFF()}, false, "true 1 0 -data"},
		"nested and good":    {files{"a": stoneOf(stoneOf(good))}, false, "true 1 0"},
		"nested deeply":      {files{"a": stoneOf(stoneOf(bad))}, false, "true 1 0 -nested"},
		"nested":             {files{"a": stoneOf(bad)}, false, "true 1 0 -nested"},
		"nested and cut":     {files{"a": fixture.Stone("in.stone=" + string(good[:20]))}, false, "true 1 0 -nested"},
		"cut, and opened":    {files{"a": stoneOf(good[:20])}, true, "false 1 0 a/files/usr/f"},
		"nested and packed":  {files{"a": fixture.Stone("in.stone.zst=" + string(packed(bad)))}, false, "true 1 0 -nested"},
		"packed and good":    {files{"a": stoneOf(packed(good))}, true, "true 1 0"},
		"packed, and opened": {files{"a": stoneOf(packed(bad))}, true, "false 1 0 a/files/usr/f/files/usr/f"},
		"packed twice":       {files{"a": stoneOf(packed(stoneOf(packed(good))))}, true, "false 1 0 a/files/usr/f/files/usr/f"},
		"nested, and opened": {files{"a": packed(stoneOf(bad))}, true, "false 1 0 a/files/usr/f/files/usr/f"},
	} {
		dir := t.TempDir()
		for name, data := range c.files {
			fixture.Must(0, os.WriteFile(filepath.Join(dir, name), data, 0o644))
		}
		if v := check(t, dir, c.recursive); brief(v) != c.want {
			t.Errorf("%s: got %q, want %q: %v", name, brief(v), c.want, v.Errors)
		}
	}
}

func TestAnUnreadableFileFails(t *testing.T) {
	dir := t.TempDir()
	fixture.Must(0, os.WriteFile(filepath.Join(dir, "a"), stoneOf(nil), 0o644))
	fixture.Must(0, os.WriteFile(filepath.Join(dir, "wallet.dat"), []byte("secret"), 0))
	if _, err := os.ReadFile(filepath.Join(dir, "wallet.dat")); err == nil {
		t.Skip("this user can read any file")
	}
	if got, want := brief(check(t, dir, false)), "false 1 0 wallet.dat"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
