package stone_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

func file(path, data string) forge.File {
	return forge.File{Path: path, Mode: 0o644, Data: []byte(data)}
}

func pack(files ...forge.File) []byte {
	return forge.Stone(forge.Binary, forge.Package("p", forge.Zstd, files...)...)
}

func names(tree tt.Tree) []string { return slices.Sorted(maps.Keys(tree)) }

func TestEveryLayoutTypeInAnyPayloadOrder(t *testing.T) {
	files := []forge.File{
		file("f", "text"), file("empty", ""), {Path: "old\x00", Mode: forge.Symlink | 0o777, Data: []byte("f\x00")},
		{Path: "d", Mode: forge.Dir | 0o1750}, {Path: "c", Mode: forge.Char}, {Path: "b", Mode: forge.Block},
		{Path: "p", Mode: forge.FIFO}, {Path: "s", Mode: forge.Socket},
	}
	for _, compress := range []forge.Compressor{nil, forge.Zstd} {
		payloads := forge.Package("p", compress, files...)
		slices.Reverse(payloads)
		tree := tt.Of(t, forge.Stone(forge.Delta, payloads...), containers.Options{})
		tt.Equal(t, tree.Below("files/usr"), tt.Tree{
			"f": "text", "empty": "", "old": "-> f", "d": "/", "c": "char", "b": "block", "p": "fifo", "s": "socket",
		})
		tt.Contains(t, tree["layout.json"], fmt.Sprintf(`
  {"path": "usr/d", "type": "dir", "mode": "1750", "uid": 0, "gid": 0},
  {"path": "usr/empty", "type": "file", "mode": "0644", "size": 0, "uid": 0, "gid": 0, "digest": "99aa06d3014798d86001c324468d497f"},
  {"path": "usr/f", "type": "file", "mode": "0644", "size": 4, "uid": 0, "gid": 0, "digest": "%x"},
  {"path": "usr/old", "type": "symlink", "mode": "0777", "target": "f", "uid": 0, "gid": 0},
`, forge.Digest([]byte("text"))))
	}
}

func TestDigestEndingInZero(t *testing.T) {
	data := "x"
	for forge.Digest([]byte(data))[15] != 0 {
		data += "x"
	}
	tt.Equal(t, tt.Of(t, pack(file("f", data)), containers.Options{})["files/usr/f"], data)
}

func TestHostilePaths(t *testing.T) {
	tree := tt.Of(t, pack(
		file("../../etc/passwd", "1"), file(".//a/./b/", "2"), file("nul\x00in", "3"), file("", "4"),
		forge.File{Path: "link", Mode: forge.Symlink, Data: []byte("/etc")}, file("link/shadow", "5"),
	), containers.Options{})
	tt.Equal(t, tree.Below("files"), tt.Tree{
		"usr": "/", "usr~2": "4", "usr/a": "/", "usr/a/b": "2", "usr/nul%00in": "3",
		"usr/%2E%2E": "/", "usr/%2E%2E/%2E%2E": "/", "usr/%2E%2E/%2E%2E/etc": "/", "usr/%2E%2E/%2E%2E/etc/passwd": "1",
		"usr/link": "/", "usr/link/shadow": "5", "usr/link~2": "-> /etc",
	})
}

func TestMeta(t *testing.T) {
	record := forge.MetaRecord
	tree := tt.Of(t, forge.Stone(forge.Binary, forge.Meta("a <b>",
		record(99, 1, "\xff"), record(99, 2, "\xff"), record(11, 7, "\x80\x00\x00\x00\x00\x00\x00\x00"),
		record(16, 8, strings.Repeat("\xff", 8)), record(13, 3, "\xff\xfe"), record(4, 9, "\xff\x00"), record(5, 77, "\x01\x02"),
		record(8, 10, "\x02zlib\x00"), record(8, 10, "\x00bare"), record(9, 11, "\x08a"), record(9, 11, "\x09b"),
	), forge.Plain(forge.KindAttributes, forge.AttributeRecord("k", "\x00v")).Zstd()), containers.Options{})

	tt.Equal(t, tt.Compact(t, tree["meta.json"]), `{"name":"a <b>","version":"1.0","summary":"0xff","description":"0x0102",`+
		`"depends":["pkgconfig(zlib)","bare"],"provides":["pkgconfig32(a)","kind_9(b)"],"conflicts":[],`+
		`"release":-9223372036854775808,"license":[],"build_release":-2,"package_size":18446744073709551615,`+
		`"build_depends":[],"tag_99":-1,"tag_99~2":255}`)
	tt.Equal(t, tt.Compact(t, tree["attributes.json"]), `[{"key":"k","value":"0x0076"}]`)
}

func TestPackages(t *testing.T) {
	for _, fileType := range []byte{forge.Repository, forge.Manifest} {
		tree := tt.Of(t, forge.Stone(fileType, forge.Meta("a"), forge.Meta("b/c").Zstd(), forge.Meta("a"), forge.Meta("")), containers.Options{})
		tt.Equal(t, names(tree.Below("packages")), []string{"%.json", "a.json", "a~2.json", "b%2Fc.json"})
		tt.Contains(t, tree["packages/b%2Fc.json"], `"name": "b/c"`)
	}
	tt.Equal(t, names(tt.Of(t, forge.Stone(forge.Manifest), containers.Options{})), []string{".", "header.json", "packages"})
}

func TestPayloadsThatNothingElseShows(t *testing.T) {
	meta := forge.Meta("p")
	data := append(forge.Stone(forge.Binary,
		meta, forge.Plain(9, []byte("odd")).Zstd(), forge.Plain(forge.KindContent, []byte("loose")).Zstd(),
		forge.Payload{Kind: forge.KindLayout, Compression: 7, PlainSize: 1 << 63, Stored: []byte("opaque")},
	), "more"...)

	var warnings []string
	tree := tt.Of(t, data, containers.Options{Warn: func(message string) { warnings = append(warnings, message) }})
	want := tt.Tree{"1-unknown.bin": "odd", "2-content.bin": "loose", "3-layout.bin": "opaque"}
	tt.Equal(t, tree.Below("payloads"), want)
	tt.Equal(t, tree["trailing.bin"], "more")
	tt.Equal(t, warnings, []string{fmt.Sprintf("test: stone: 4 left-over bytes at offset %d are shown as trailing.bin", len(data)-4)})

	want["0-meta.bin"] = string(meta.Stored)
	tt.Equal(t, tt.Of(t, data, containers.Options{Raw: true}).Below("payloads"), want)
}

func TestAnAuditTellsOfPayloadsThatItCannotDecode(t *testing.T) {
	const kindAt = 32 + 30
	for at, want := range map[int]string{kindAt: "unknown payload 0 (compression none)", kindAt + 1: "meta payload 0 (compression unknown)"} {
		data, warned := forge.Stone(forge.Binary, forge.Meta("p")), ""
		data[at] ^= 0x80
		tt.Of(t, data, containers.Options{Audit: true, Warn: func(message string) { warned += message }})
		tt.Contains(t, warned, want+" is not decoded")
	}
}

func TestContentOfUnknownCompression(t *testing.T) {
	payloads := forge.Package("p", nil, file("f", "text"))
	payloads[3].Compression = 9
	tree := tt.Of(t, forge.Stone(forge.Binary, payloads...), containers.Options{})
	tt.Contains(t, tree["files/usr/f"], "unknown compression")
	tt.Equal(t, tree["payloads/3-content.bin"], "text")
}

func FuzzStone(f *testing.F) {
	files := []forge.File{file("a/b", "text"), file("a", string(forge.CCFF())), {Path: "l", Mode: forge.Symlink, Data: []byte("a")}}
	attributes := forge.Plain(forge.KindAttributes, forge.AttributeRecord("k", "v"))
	tt.Fuzz(f, "\x00mos", tt.Sample(f, "same-content.stone"), pack(files...),
		forge.Stone(forge.Binary, append(forge.Package("p", nil, files...), attributes)...),
		forge.Stone(forge.Manifest, forge.Meta("a", forge.MetaRecord(8, 10, "\x01x"), forge.MetaRecord(11, 2, "1")), forge.Meta("a")))
}
