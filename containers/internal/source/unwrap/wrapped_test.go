package unwrap_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

func wide(text string, bigEndian bool) (out []byte) {
	for _, unit := range utf16.Encode([]rune(text)) {
		if bigEndian {
			unit = unit<<8 | unit>>8
		}
		out = append(out, byte(unit), byte(unit>>8))
	}
	return out
}

func wrappings(data []byte) map[string][]byte {
	digits := hex.EncodeToString(data)
	lines := regexp.MustCompile(".{1,60}").ReplaceAllString(digits, "$0\r\n")
	ok := fmt.Sprintf("HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s", len(data), data)
	text := map[string]string{
		"HTTP":              ok,
		"HTTP and newline":  ok + "\n",
		"HTTP continue":     "HTTP/1.1 100 Continue\r\n\r\n" + ok,
		"HTTP redirect":     "HTTP/1.1 302 Found\r\nLocation: /b\r\nContent-Length: 5\r\n\r\n" + ok,
		"HTTP with a page":  "HTTP/1.1 301 Moved\r\nContent-Length: 5\r\n\r\nmoved" + ok,
		"HTTP proxy, login": "HTTP/1.1 200 Connection established\r\n\r\nHTTP/1.1 401 Unauthorized\r\n\r\n" + ok,
		"HTTP/2":            "HTTP/2 200 \ncontent-type: application/octet-stream\n\n" + string(data),
		"HTTP dechunked":    "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n" + string(data),
		"HTTP chunked":      fmt.Sprintf("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", len(data), data),
		"HTTP decoded":      "HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: 3\r\n\r\n" + string(data),
		"HTTP encoded":      "HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n" + string(forge.Gzip(data)),
		"HTTP request":      fmt.Sprintf("POST /get_outs.bin HTTP/1.1\r\nContent-Length: %d\r\n\r\n%s", len(data), data),
		"HTTP extension":    fmt.Sprintf("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n%x;a=b\r\n%s\r\n0\r\n\r\n", len(data), data),
		"hex":               digits,
		"hex lines":         lines,
		"hex upper":         "\n 0X" + strings.ToUpper(digits) + "\n",
		"hex spaced":        fmt.Sprintf("% x", data),
		"hex prefixed":      fmt.Sprintf("% #x", data),
		"hex with mark":     "\ufeff0x" + lines,
	}
	all := map[string][]byte{
		"gzip":            forge.Gzip(data),
		"gzip members":    slices.Concat(forge.Gzip(data[:5]), forge.Gzip(data[5:])),
		"gzip padded":     append(forge.Gzip(data), make([]byte, 700)...),
		"zstd long later": slices.Concat(forge.ZstdFile(data[:3]), forge.ZstdFile(data[3:5]), forge.Zstd(bytes.NewReader(data[5:]), 1<<20)),
		"zstd":            forge.ZstdFile(data),
		"zstd long":       forge.Zstd(bytes.NewReader(data), int64(len(data))),
		"zstd skippable":  slices.Concat([]byte("\x50\x2a\x4d\x18\x01\x00\x00\x00x"), forge.ZstdFile(data)),
		"UTF-16LE":        wide("\ufeff"+lines, false),
		"UTF-16BE":        wide("\ufeff"+lines, true),
		"UTF-16 unmarked": wide(lines, false),
		"layers":          forge.Gzip([]byte(hex.EncodeToString(forge.ZstdFile([]byte(ok))))),
	}
	maps.Copy(text, pasted(data))
	for name, s := range text {
		all[name] = []byte(s)
	}
	return all
}

func TestWrappedGivesTheCleanTree(t *testing.T) {
	samples := map[string][]byte{
		"manifest.stone": forge.Stone(forge.Manifest, forge.Meta("a").Zstd(), forge.Meta("b")),
		"plain.stone":    forge.Stone(forge.Binary, forge.Package("p", nil, forge.File{Path: "a/b", Mode: 0o644, Data: []byte("text")})...),
		"short.levin":    tt.Sample(t, "sync-server.levin")[:350],
	}
	for _, name := range []string{"same-content.stone", "kit-v4.spp", "webapp-v1.spp", "names.ccff", "every-type.epee", "get_outs.bin", "contract.rsk"} {
		samples[name] = tt.Sample(t, name)
	}
	for sample, data := range samples {
		want := tt.Of(t, data, containers.Options{})
		for name, wrapped := range wrappings(data) {
			t.Run(sample+"/"+name, func(t *testing.T) { tt.Equal(t, tt.Of(t, wrapped, containers.Options{}), want) })
		}
	}
}

func TestLargeStreamsGoToTheCacheButWalletsNever(t *testing.T) {
	content := forge.Noise(1, 6<<20)
	contract, wallet := forge.Gzip(forge.Rusk(1, content)), forge.Gzip(forge.Rusk(2, content))
	noCache := containers.Options{CacheDir: "/nonexistent"}
	tt.Equal(t, tt.Of(t, contract, containers.Options{CacheDir: t.TempDir()})["content.bin"], string(content))
	tt.Equal(t, tt.Of(t, wallet, noCache)["content.bin"], string(content))
	if _, err := tt.Try(t, contract, noCache); err == nil {
		t.Fatal("a large stream was held in memory")
	}
}

func TestNearMisses(t *testing.T) {
	rusk := forge.Rusk(1, []byte("content"))
	onion := rusk
	for range 9 {
		onion = forge.Gzip(onion)
	}
	cases := map[string]tt.Refusal{
		"HTTP error":     {Data: []byte("HTTP/1.1 404 Not Found\r\n\r\n<html>"), Want: `HTTP reply: the server answered "404 Not Found"`},
		"HTTP redirect":  {Data: []byte("HTTP/2 302\r\n\r\n"), Want: `HTTP reply: the server answered "302"`},
		"HTTP cut short": {Data: append([]byte("HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n"), rusk...), Want: "HTTP reply: truncated at offset 58"},
		"gzip cut short": {Data: forge.Gzip(rusk)[:30], Want: "gzip: truncated at offset 30"},
		"gzip checksum":  {Data: tt.Patch(forge.Gzip(rusk), len(forge.Gzip(rusk))-5, 0), Want: "gzip: invalid checksum"},
		"odd hex":        {Data: fmt.Appendf(nil, "%xa", rusk), Want: "hex text: odd number of digits at offset 39"},
		"bad hex":        {Data: fmt.Appendf(nil, "%x...", rusk), Want: "hex text: '.' is not a hex digit at offset 38"},
		"onion":          {Data: onion, Want: "wrapped in more than the limit of 8 layers"},
		"PowerShell":     {Data: tt.Sample(t, "faults/powershell.rsk"), Want: "rusk: the file was saved as Unicode text, as PowerShell's > does"},
		"with a mark":    {Data: append([]byte("\ufeff"), forge.Epee()...), Want: "epee: the file was saved as Unicode text"},
		"wide reply":     {Data: wide("\ufeffHTTP/2 200\r\n\r\nCCFF\x01\x00\x01\x00", false), Want: "ccff: the file was saved as Unicode text"},
		"part of magic":  {Data: []byte("SPU"), Want: "spudpack: truncated magic at offset 3"},
	}
	for data, what := range map[string]string{
		"": "an empty file (binfs reads stone, spudpack, ccff, epee, levin, rusk, pcap)",
		"version https://git-lfs.github.com/spec/v1\noid sha256:00\n": "a Git LFS pointer",
		"\n<!DOCTYPE html>\n<html>":                                   "a saved HTML page",
		string(tt.Sample(t, "get_outs.monerod.json")):                 "JSON, not the binary reply",
		"HTTP/1.1 200 OK\r\n\r\n{\"status\": \"OK\"}":                 "inside HTTP reply is JSON",
		"\x00asm\x01\x00\x00\x00":                                     "a bare WebAssembly module",
		"# A template\nask name \"Project name?\" string\n":           "a .spud source file",
		"PK\x03\x04\x14\x00":                                          "a zip archive: pipe a member in, as in unzip -p",
		"\xcc\xff\x01\x00":                                            "a CCFF file with the magic CC FF",
		"\x00\x05\x16\x07\x00\x02":                                    "an AppleDouble file",
		"dear all":                                                    "plain text",
		"\x89\x00\x01\x02\x03":                                        "wrong magic at offset 0, 89 00 01 02",
	} {
		cases[what] = tt.Refusal{Data: []byte(data), Want: "unknown format: " + what}
	}
	tt.Refuses(t, cases)
}

func TestBombs(t *testing.T) {
	skipIfShort(t)
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	head, zeros := forge.Rusk(1, nil), make([]byte, 16<<20)
	long := func(data []byte) []byte { return forge.Zstd(bytes.NewReader(data), int64(len(data))) }
	tt.Refuses(t, map[string]tt.Refusal{
		"gzip":      {Data: append(forge.Gzip(head), bytes.Repeat(forge.Gzip(zeros), 100)...), Want: "gzip: over the expansion limit"},
		"zstd":      {Data: append(forge.ZstdFile(head), bytes.Repeat(forge.ZstdFile(zeros), 100)...), Want: "zstd: over the expansion limit"},
		"zstd long": {Data: bytes.Repeat(long(append(head, zeros...)), 100), Want: "zstd: over the expansion limit"},
	})
}

func FuzzWrapped(f *testing.F) {
	var seeds [][]byte
	for _, wrapped := range wrappings(forge.Rusk(1, []byte("content"))) {
		seeds = append(seeds, wrapped)
	}
	tt.Fuzz(f, "", seeds...)
}
