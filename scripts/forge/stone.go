package forge

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"slices"

	"github.com/klauspost/compress/zstd"
	"github.com/zeebo/xxh3"
)

// The types of a stone.
const (
	Binary = iota + 1
	Delta
	Repository
	Manifest
)

// The kinds of a payload.
const (
	KindMeta = iota + 1
	KindContent
	KindLayout
	KindIndex
	KindAttributes
)

// A Payload is a payload's header and stored bytes. Its checksum is always right.
type Payload struct {
	Kind, Compression byte
	Records           int
	PlainSize         uint64
	Stored            []byte
}

// Stone returns a stone of the given type.
func Stone(fileType byte, payloads ...Payload) []byte {
	out := be.AppendUint16([]byte("\x00mos"), uint16(len(payloads)))
	for i := range byte(7) {
		out = append(out, 0, 0, i+1)
	}
	out = be.AppendUint32(append(out, fileType), 1)
	for _, p := range payloads {
		for _, field := range []uint64{uint64(len(p.Stored)), p.PlainSize, xxh3.Hash(p.Stored)} {
			out = be.AppendUint64(out, field)
		}
		out = append(be.AppendUint32(out, uint32(p.Records)), 0, 1, p.Kind, p.Compression)
		out = append(out, p.Stored...)
	}
	return out
}

// Plain returns an uncompressed payload of the given records.
func Plain(kind byte, records ...[]byte) Payload {
	data := slices.Concat(records...)
	return Payload{Kind: kind, Compression: 1, Records: len(records), PlainSize: uint64(len(data)), Stored: data}
}

// Zstd returns the payload, which must be uncompressed, in compressed form.
func (p Payload) Zstd() Payload {
	p.Compression, p.Stored = 2, Zstd(bytes.NewReader(p.Stored), int64(len(p.Stored)))
	return p
}

// A Compressor returns size bytes of r as zstd.
type Compressor func(r io.Reader, size int64) []byte

// Zstd is a quick Compressor. Its frames declare a window of 2 GiB, as those of AerynOS's packager
// do. Like those of the packager's older versions, they declare no content size.
func Zstd(r io.Reader, size int64) []byte {
	var out bytes.Buffer
	window := 1 << 20
	if size < 1<<10 {
		window = 1 << 10
	}
	w := must(zstd.NewWriter(&out, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
		zstd.WithWindowSize(window), zstd.WithZeroFrames(true), zstd.WithSingleSegment(false)))
	must(io.Copy(w, r))
	must(0, w.Close())
	const descriptor, singleSegment, windowLog31 = 4, 0x20, (31 - 10) << 3
	frame := out.Bytes()
	if frame[descriptor]&singleSegment == 0 {
		frame[descriptor+1] = windowLog31
	}
	return frame
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// MetaRecord returns a meta record with a value of the given kind.
func MetaRecord(tag uint16, valueKind byte, value string) []byte {
	return append(append(be.AppendUint16(be.AppendUint32(nil, uint32(len(value))), tag), valueKind, 0), value...)
}

// Meta returns the meta payload of a package with a name and version 1.0.
func Meta(name string, more ...[]byte) Payload {
	return Plain(KindMeta, append([][]byte{MetaRecord(1, 9, name+"\x00"), MetaRecord(3, 9, "1.0\x00")}, more...)...)
}

// Release returns the meta payload of a release, with every field that a repository requires. Each
// word adds a value, and its first character says of which kind: "+" a provider, "!" a conflict,
// "<" a build dependency, "@" the source_id, and "#" a license. Any other word is a dependency.
func Release(name string, release uint64, words ...string) Payload {
	const architecture, summary, description, homepage, sourceID, depends, releaseTag, license, buildRelease = 2, 4, 5, 6, 7, 8, 11, 12, 13
	const u64, text = 8, 9
	lists := map[byte]uint16{'+': 9, '!': 10, '<': 17}
	records := [][]byte{
		MetaRecord(sourceID, text, name), MetaRecord(releaseTag, u64, string(be.AppendUint64(nil, release))),
		MetaRecord(buildRelease, u64, string(be.AppendUint64(nil, 1))), MetaRecord(architecture, text, "x86_64"),
		MetaRecord(summary, text, "A sample"), MetaRecord(description, text, "A sample."), MetaRecord(homepage, text, "https://example.org"),
	}
	for _, word := range words {
		switch tag := lists[word[0]]; {
		case word[0] == '@':
			records[0] = MetaRecord(sourceID, text, word[1:])
		case word[0] == '#':
			records = append(records, MetaRecord(license, text, word[1:]))
		case tag != 0:
			records = append(records, MetaRecord(tag, 10, dependency(word[1:])))
		default:
			records = append(records, MetaRecord(depends, 10, dependency(word)))
		}
	}
	return Meta(name, records...)
}

// Built returns a package with the given metadata and files.
func Built(meta Payload, files ...File) []byte {
	return Stone(Binary, append([]Payload{meta}, Package("", nil, files...)[1:]...)...)
}

// Report returns the manifest.ARCH.jsonc that lists each package's paths below /usr.
func Report(paths map[string][]string) []byte {
	type entry struct {
		Files []string `json:"files,omitempty"`
		Name  string   `json:"name"`
	}
	packages := map[string]entry{}
	for name, list := range paths {
		e := entry{Name: name}
		for _, path := range slices.Sorted(slices.Values(list)) {
			e.Files = append(e.Files, "/usr/"+path)
		}
		packages[name] = e
	}
	text := must(json.MarshalIndent(map[string]map[string]entry{"packages": packages}, "", "\t"))
	return slices.Concat([]byte("/** A report for people. */\n"), text, []byte("\n"))
}

// AttributeRecord returns an attributes record.
func AttributeRecord(key, value string) []byte {
	return append(be.AppendUint64(be.AppendUint64(nil, uint64(len(key))), uint64(len(value))), key+value...)
}

var layoutTypes = map[uint32]byte{regular: 1, Symlink: 2, Dir: 3, Char: 4, Block: 5, FIFO: 6, Socket: 7}

// LayoutRecord returns a layout record. source is a digest or a link's text.
func LayoutRecord(path string, mode uint32, source []byte) []byte {
	fileType := cmp.Or(mode&typeMask, regular)
	out := be.AppendUint32(be.AppendUint32(make([]byte, 8), mode|fileType), 0)
	out = be.AppendUint16(be.AppendUint16(out, uint16(len(source))), uint16(len(path)))
	out = append(append(out, layoutTypes[fileType]), make([]byte, 11)...)
	return append(append(out, source...), path...)
}

// IndexRecord returns an index record.
func IndexRecord(start, end uint64, digest []byte) []byte {
	return append(be.AppendUint64(be.AppendUint64(nil, start), end), digest...)
}

// Digest returns the digest by which a stone knows a file.
func Digest(data []byte) []byte {
	sum := xxh3.Hash128(data).Bytes()
	return sum[:]
}

// Package returns the meta, layout, index and content payloads of a package, as
// the packager writes them: each distinct file once, largest first, in one
// frame. With a nil compress, nothing is compressed.
func Package(name string, compress Compressor, files ...File) []Payload {
	type distinct struct {
		file   *File
		digest []byte
		size   int64
	}
	var layout, index [][]byte
	var contents []distinct
	seen := map[[16]byte]bool{}
	sum := xxh3.New()
	for i, f := range files {
		source := f.Data
		if f.Mode&typeMask == 0 {
			r, size := f.open()
			sum.Reset()
			must(io.Copy(sum, r))
			digest := sum.Sum128().Bytes()
			source = digest[:]
			if !seen[digest] {
				seen[digest] = true
				contents = append(contents, distinct{&files[i], source, size})
			}
		}
		layout = append(layout, LayoutRecord(f.Path, f.Mode, source))
	}

	slices.SortStableFunc(contents, func(a, b distinct) int { return cmp.Compare(b.size, a.size) })
	var readers []io.Reader
	var end int64
	for _, c := range contents {
		r, _ := c.file.open()
		readers = append(readers, r)
		index = append(index, IndexRecord(uint64(end), uint64(end+c.size), c.digest))
		end += c.size
	}

	payloads := []Payload{Meta(name), Plain(KindLayout, layout...), Plain(KindIndex, index...)}
	content := Payload{Kind: KindContent, Compression: 1, PlainSize: uint64(end)}
	if compress == nil {
		content.Stored = must(io.ReadAll(io.MultiReader(readers...)))
		return append(payloads, content)
	}
	content.Compression, content.Stored = 2, compress(io.MultiReader(readers...), end)
	return []Payload{payloads[0].Zstd(), payloads[1].Zstd(), payloads[2].Zstd(), content}
}
