package ccff_test

import (
	"bytes"
	"fmt"
	"io/fs"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

func TestRefusals(t *testing.T) {
	code := forge.Section{Name: "code", Data: []byte("bytes")}
	good := forge.CCFF(code)
	const older = "ccff: unsupported older revision with 64-bit offsets at offset 8"
	tt.Refuses(t, map[string]tt.Refusal{
		"short header":  {Data: good[:7], Want: "ccff: truncated file header at offset 0"},
		"short section": {Data: good[:15], Want: "ccff: truncated section header at offset 13"},
		"short name":    {Data: good[:24], Want: "ccff: truncated section name at offset 22"},
		"short data":    {Data: good[:30], Want: "ccff: section data runs past the end of the file at offset 8"},
		"overflow":      {Data: tt.Patch(good, 13, 0xff, 0xff, 0xff, 0xff), Want: "ccff: section data runs past the end of the file at offset 8"},
		"space":         {Data: tt.Patch(good, 23, ' '), Want: "ccff: illegal byte in section name at offset 23"},
		"delete":        {Data: tt.Patch(good, 24, 0x7f), Want: "ccff: illegal byte in section name at offset 24"},
		"repeat":        {Data: forge.CCFF(code, code), Want: "ccff: repeated section name at offset 26"},
		"older":         {Data: forge.OlderCCFF(code, forge.Section{Name: "b"}), Want: older},
		// Read as the current revision, these two are valid, with one empty section.
		"older, 256 bytes": {Data: forge.OlderCCFF(forge.Section{Name: "code", Data: make([]byte, 256)}), Want: older},
		"older, empty":     {Data: forge.OlderCCFF(forge.Section{}), Want: older},
	})
}

func TestEmptyFirstSectionIsNotOlder(t *testing.T) {
	tree := tt.Of(t, append(forge.CCFF(forge.Section{}), make([]byte, 40)...), containers.Options{})
	tt.Equal(t, tree.Below("sections"), tt.Tree{"%": ""})
}

// two is a file with two sections, whose headers end at byte 38. The offset and size of the first
// section are stored at byte 13, and those of the second at byte 28.
var two = forge.CCFF(forge.Section{Name: "a", Data: []byte("01234")}, forge.Section{Name: "b", Data: []byte("56789")})

func placed(offA, sizeA, offB, sizeB byte) []byte {
	return tt.Patch(tt.Patch(two, 13, offA, 0, 0, 0, sizeA), 28, offB, 0, 0, 0, sizeB)
}

func TestUnclaimedBytes(t *testing.T) {
	for _, c := range []struct {
		data []byte
		want tt.Tree
	}{
		{two, tt.Tree{}},
		{placed(44, 2, 39, 3), tt.Tree{"38.bin": "0", "42.bin": "45", "46.bin": "89"}},
		{placed(30, 16, 40, 2), tt.Tree{"46.bin": "89"}},
		{placed(38, 2, 44, 0), tt.Tree{"40.bin": "23456789"}},
		{tt.Patch(two, 7, 0), tt.Tree{"8.bin": string(two[8:])}},
	} {
		tt.Equal(t, tt.Of(t, c.data, containers.Options{}).Below("unclaimed"), c.want)
	}
}

// warningsOf opens a file, and returns its warnings.
func warningsOf(t *testing.T, data []byte, opts containers.Options) (c *containers.Container, warnings []string) {
	opts.Warn = func(message string) { warnings = append(warnings, strings.TrimPrefix(message, "f: ccff: ")) }
	c, err := containers.OpenReader(t.Context(), "f", bytes.NewReader(data), int64(len(data)), opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c, warnings
}

func TestAuditWarnsOfOverlaps(t *testing.T) {
	for want, data := range map[string][]byte{
		"": placed(38, 5, 43, 5),
		`sections "a" and "b" overlap, in 1 byte at offset 43`:                           placed(38, 6, 43, 5),
		`sections "b" and "a" overlap, in 2 bytes at offset 40`:                          placed(40, 2, 38, 10),
		`section "a" overlaps the header and the section table, in 3 bytes at offset 35`: placed(35, 8, 43, 5),
	} {
		_, warnings := warningsOf(t, data, containers.Options{Audit: true})
		tt.Equal(t, strings.Join(warnings, "; "), want)
	}
	_, warnings := warningsOf(t, placed(38, 10, 0, 0), containers.Options{Audit: true})
	tt.Equal(t, strings.Join(warnings, "; "), "") // An empty section overlaps nothing.
}

func TestSalvageReadsTheWholeSections(t *testing.T) {
	for _, size := range []int{43, 47} {
		c, warnings := warningsOf(t, placed(38, 5, 44, 4)[:size], containers.Options{NoVerify: true})
		whole, err := fs.ReadFile(c.FS(), "sections/a")
		tt.Equal(t, fmt.Sprint(string(whole), err, len(warnings)), "01234<nil> 1")
		if _, err := fs.ReadFile(c.FS(), "sections/b"); err == nil || !strings.Contains(err.Error(), "runs past the end") {
			t.Errorf("with %d bytes, the cut section gives %v", size, err)
		}
	}
}

func TestRoundTrip(t *testing.T) {
	name := rapid.OneOf(rapid.StringMatching(`[!-~]{0,8}`), rapid.StringMatching(`[/%.]{0,3}`), rapid.StringMatching(`/{250}[a-c]{0,5}`))
	rapid.Check(t, func(t *rapid.T) {
		var sections []forge.Section
		for _, name := range rapid.SliceOfNDistinct(name, 0, 20, rapid.ID).Draw(t, "names") {
			sections = append(sections, forge.Section{Name: name, Data: []byte("of " + name)})
		}
		got := tt.Of(t, forge.CCFF(sections...), containers.Options{}).Below("sections")
		if len(got) != len(sections) {
			t.Fatalf("%d sections give %d files", len(sections), len(got))
		}
		for _, s := range sections {
			if label := strings.NewReplacer("%", "%25", "/", "%2F").Replace(s.Name); strings.Trim(label, ".") != "" && len(label) <= 255 {
				tt.Equal(t, got[label], string(s.Data))
			}
		}
	})
}

func FuzzCCFF(f *testing.F) {
	tt.Fuzz(f, "CCFF", tt.Sample(f, "names.ccff"), forge.OlderCCFF(forge.Section{Name: "a", Data: forge.CCFF()}))
}
