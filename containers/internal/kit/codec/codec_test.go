package codec_test

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/binfs/binfs/containers/internal/kit/codec"
)

const text = "the same few words, the same few words\n"

func compress(data []byte, open func(io.Writer) io.WriteCloser) []byte {
	var out bytes.Buffer
	w := open(&out)
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}

func gzipWriter(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) }
func zlibWriter(w io.Writer) io.WriteCloser { return zlib.NewWriter(w) }
func lz4Writer(w io.Writer) io.WriteCloser  { return lz4.NewWriter(w) }

func flateWriter(w io.Writer) io.WriteCloser {
	z, _ := flate.NewWriter(w, flate.BestCompression)
	return z
}

func zstdWriter(w io.Writer) io.WriteCloser {
	z, _ := zstd.NewWriter(w)
	return z
}

type sample struct {
	coding string
	data   []byte
}

// samples has the constant text in each encoding. The xz and bzip2 programs wrote the last two.
var samples = []sample{
	{"GZIP", compress([]byte(text), gzipWriter)},
	{"deflate", compress([]byte(text), zlibWriter)},
	{"deflate", compress([]byte(text), flateWriter)},
	{"zstd", compress([]byte(text), zstdWriter)},
	{"lz4", compress([]byte(text), lz4Writer)},
	{"xz", []byte("\xfd\x37\x7a\x58\x5a\x00\x00\x04\xe6\xd6\xb4\x46\x02\x00\x21\x01\x0c\x00\x00\x00\x8f\x98\x41\x9c\xe0\x00\x26\x00" +
		"\x1c\x5d\x00\x3a\x1a\x08\xce\x76\xd9\x76\xd3\x93\xcd\xdf\xb7\xd2\x40\x66\x36\x3e\x66\x9e\x47\xe9\x37\x0d\x9b\x8b" +
		"\x66\x00\x00\x00\xa5\xa3\x79\x88\x8f\xdf\x01\x33\x00\x01\x38\x27\xbb\xbc\x13\x92\x1f\xb6\xf3\x7d\x01\x00\x00\x00" +
		"\x00\x04\x59\x5a")},
	{"bzip2", []byte("\x42\x5a\x68\x31\x31\x41\x59\x26\x53\x59\xf8\x8c\x51\x70\x00\x00\x11\x51\x80\x00\x10\x40\x04\x27\x42\x9c\x80\x20" +
		"\x00\x20\xaa\x90\xd0\x69\xfa\xa7\xea\x84\x00\x00\x9d\x19\xae\x31\xf2\x22\x34\xa8\xf1\x55\xce\x2d\x6e\xfc\x5d\xc9" +
		"\x14\xe1\x42\x43\xe2\x31\x45\xc0")},
}

func TestEveryCodec(t *testing.T) {
	for _, s := range samples {
		c := codec.ByCoding(s.coding)
		if got, err := io.ReadAll(c.NewReader(iotest.OneByteReader(bytes.NewReader(s.data)))); string(got) != text || err != nil {
			t.Errorf("%s: got %q, %v", s.coding, got, err)
		}
		if s.coding != "deflate" && codec.ByMagic(s.data[:codec.HeadSize]) != c {
			t.Errorf("%s is not told by its magic", s.coding)
		}
	}
	if c := codec.ByMagic([]byte("BZh1 is only text")); c != nil {
		t.Errorf("text is taken for %s", c.Name)
	}
}

func TestDamageIsToldFromAFailedRead(t *testing.T) {
	failure := fmt.Errorf("connection lost: %w", io.EOF)
	for _, s := range samples {
		c := codec.ByCoding(s.coding)
		for n := range len(s.data) {
			_, err := io.ReadAll(c.NewReader(bytes.NewReader(s.data[:n])))
			if _, damage := errors.AsType[*codec.Error](err); !damage || !errors.Is(err, io.ErrUnexpectedEOF) {
				t.Errorf("%s cut at %d: got %v", s.coding, n, err)
			}
			_, err = io.ReadAll(c.NewReader(io.MultiReader(bytes.NewReader(s.data[:n]), iotest.ErrReader(failure))))
			if _, damage := errors.AsType[*codec.Error](err); damage || !errors.Is(err, failure) {
				t.Errorf("%s failing at %d: got %v", s.coding, n, err)
			}
		}
	}
}

func TestSkippableFramesMayComeFirst(t *testing.T) {
	for _, writer := range []func(io.Writer) io.WriteCloser{zstdWriter, lz4Writer} {
		for _, size := range []uint32{0, 3, 100_000} {
			frame := append(binary.LittleEndian.AppendUint32([]byte("\x5a\x2a\x4d\x18"), size), make([]byte, size)...)
			data := slices.Concat(frame, frame, compress([]byte(text), writer))
			if got, err := io.ReadAll(codec.ByMagic(data[:codec.HeadSize]).NewReader(bytes.NewReader(data))); string(got) != text || err != nil {
				t.Errorf("after %d bytes: got %q, %v", size, got, err)
			}
		}
	}
}

func TestParseCodings(t *testing.T) {
	for header, data := range map[string][]byte{
		"": []byte(text), "identity": []byte(text), "UTF-8": []byte(text), "aws-chunked": []byte(text),
		"x-gzip, chunked":    samples[0].data,
		"gzip ;a=b , Zstd, ": compress(samples[0].data, zstdWriter),
	} {
		chain, err := codec.ParseCodings(header)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := io.ReadAll(chain.NewReader(bytes.NewReader(data))); string(got) != text || err != nil {
			t.Errorf("%q: got %q, %v", header, got, err)
		}
	}
	for _, header := range []string{"gzip, br", strings.Repeat("gzip,", 9)} {
		if _, err := codec.ParseCodings(header); err == nil {
			t.Errorf("%q is accepted", header)
		}
	}
}

func TestBytesAfterAStreamAreNotDropped(t *testing.T) {
	for _, s := range samples {
		got, err := io.ReadAll(codec.ByCoding(s.coding).NewReader(bytes.NewReader(slices.Concat(s.data, []byte("and some other bytes")))))
		if _, damage := errors.AsType[*codec.Error](err); !damage {
			t.Errorf("%s: got %q, %v", s.coding, got, err)
		}
	}
}
