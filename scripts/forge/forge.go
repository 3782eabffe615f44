// Package forge writes containers for the tests and the benchmark. It shares no
// code with the readers, and writes what it is told, valid or not. It is not
// part of binfs's stable API.
package forge

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"io"
	"math/rand/v2"

	"github.com/klauspost/compress/zstd"
)

var (
	le = binary.LittleEndian
	be = binary.BigEndian
)

// The type bits of File.Mode. Without any, it is a regular file.
const (
	FIFO    = 0o010000
	Char    = 0o020000
	Dir     = 0o040000
	Block   = 0o060000
	Symlink = 0o120000
	Socket  = 0o140000

	regular  = 0o100000
	typeMask = 0o170000
)

// A File is a stored path.
type File struct {
	Path string
	Mode uint32
	Data []byte // or a link's text
	// Stream, if not nil, gives Size bytes in place of Data. Only stones use it.
	Stream func() io.Reader
	Size   int64
}

func (f *File) open() (io.Reader, int64) {
	if f.Stream != nil {
		return io.LimitReader(f.Stream(), f.Size), f.Size
	}
	return bytes.NewReader(f.Data), int64(len(f.Data))
}

// Noise returns n bytes that do not compress, the same for the same seed.
func Noise(seed byte, n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // It never fails.
	return data
}

// Prose returns endless text of made-up words, the same for the same seed. It
// compresses about as well as source code.
func Prose(seed uint64) io.Reader {
	p := &prose{random: rand.NewPCG(seed, 0)}
	letters := rand.New(rand.NewPCG(0, 0))
	for i := range p.words {
		for range 4 + letters.IntN(16) {
			p.words[i] = append(p.words[i], byte('a'+letters.IntN(26)))
		}
		p.words[i] = append(p.words[i], "\n       "[i%8])
	}
	return p
}

type prose struct {
	random *rand.PCG
	words  [1 << 10][]byte
	rest   []byte
}

func (p *prose) Read(buf []byte) (int, error) {
	for n := 0; n < len(buf); {
		if len(p.rest) == 0 {
			p.rest = p.words[p.random.Uint64()%uint64(len(p.words))]
		}
		copied := copy(buf[n:], p.rest)
		n, p.rest = n+copied, p.rest[copied:]
	}
	return len(buf), nil
}

// Gzip returns data as a .gz file.
func Gzip(data []byte) []byte {
	var out bytes.Buffer
	w := must(gzip.NewWriterLevel(&out, gzip.BestSpeed))
	must(w.Write(data))
	must(0, w.Close())
	return out.Bytes()
}

// ZstdFile returns data as an ordinary .zst file. Unlike [Zstd], it declares a small window.
func ZstdFile(data []byte) []byte {
	return must(zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))).EncodeAll(data, nil)
}

// Rusk returns a Rusk file of version 1.2.3.
func Rusk(typeCode uint16, content []byte) []byte {
	return append(append(le.AppendUint16([]byte("\x00rsk"), typeCode), 0, 0, 1, 2, 3, 0), content...)
}

// A Section is one section of a CCFF file.
type Section struct {
	Name  string
	Type  uint8
	Flags uint32
	Data  []byte
}

// CCFF returns a file of the current revision.
func CCFF(sections ...Section) []byte { return ccff(4, sections) }

// OlderCCFF returns a file of the revision with 64-bit offsets and sizes.
func OlderCCFF(sections ...Section) []byte { return ccff(8, sections) }

func ccff(width int, sections []Section) []byte {
	offset := 8
	for _, s := range sections {
		offset += 6 + 2*width + len(s.Name)
	}
	out := append([]byte("CCFF\x01\x00\x01"), byte(len(sections)))
	for _, s := range sections {
		out = le.AppendUint32(append(out, s.Type), s.Flags)
		out = append(out, le.AppendUint64(nil, uint64(offset))[:width]...)
		out = append(out, le.AppendUint64(nil, uint64(len(s.Data)))[:width]...)
		out = append(append(out, byte(len(s.Name))), s.Name...)
		offset += len(s.Data)
	}
	for _, s := range sections {
		out = append(out, s.Data...)
	}
	return out
}
