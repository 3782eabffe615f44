// Package codec has the streaming decompressors of binfs: gzip, deflate, zstd, xz, bzip2 and lz4.
// They are used for compressed sources, for compressed files inside a tree, and for the bodies of
// captured HTTP messages.
//
// [ByMagic] finds a [Codec] by the first bytes of a stream. [ByCoding] and [ParseCodings] find it
// by a coding, which is HTTP's name for a compression. [Codec.NewReader] then decompresses in
// bounded memory. Limiting the length of the output is left to the caller.
package codec

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/mikelolasagasti/xz"
	"github.com/pierrec/lz4/v4"

	"github.com/binfs/binfs/containers/internal/kit/limit"
)

// A Codec is one compression format.
type Codec struct {
	Name string

	suffix  string                 // of a file name, or "" if it has none
	codings []string               // its names in HTTP
	matches func(head []byte) bool // nil if it has no magic
	open    func(*bufio.Reader) (io.Reader, error)
}

// codecs lists every codec. The last is for a stream that begins with a skippable frame so long
// that its head does not show which of the two compressions follows.
var codecs = []*Codec{
	{"gzip", ".gz", []string{"gzip", "x-gzip"}, hasPrefix("\x1f\x8b\x08"), openGzip},
	{"deflate", "", []string{"deflate", "x-deflate"}, nil, openDeflate},
	{"zstd", ".zst", []string{"zstd"}, isZstd, openZstd},
	{"xz", ".xz", []string{"xz", "x-xz"}, hasPrefix("\xfd7zXZ\x00"), openXZ},
	{"bzip2", ".bz2", []string{"bzip2", "x-bzip2"}, isBzip2, openBzip2},
	{"lz4", ".lz4", []string{"lz4"}, isLZ4, openLZ4},
	{"zstd or lz4", "", nil, isSkippable, openAfterSkippable},
}

// HeadSize is how many of a stream's first bytes [ByMagic] needs.
const HeadSize = 32

// ByMagic returns the codec of a stream that begins with head, or nil.
func ByMagic(head []byte) *Codec {
	head = trimSkippable(head)
	for _, c := range codecs {
		if c.matches != nil && c.matches(head) {
			return c
		}
	}
	return nil
}

// ByCoding returns the codec of an HTTP content or transfer coding, or nil.
func ByCoding(name string) *Codec {
	name = strings.ToLower(name)
	for _, c := range codecs {
		if slices.Contains(c.codings, name) {
			return c
		}
	}
	return nil
}

// TrimSuffix returns a file name without the suffix that a compressor adds, such as ".gz".
func TrimSuffix(name string) string {
	for _, c := range codecs {
		name = strings.TrimSuffix(name, c.suffix)
	}
	return name
}

// unsupportedCodings are the codings that binfs knows of but cannot decode: the rest of IANA's
// registry, and some that were once in use.
var unsupportedCodings = []string{"aes128gcm", "br", "compress", "dcb", "dcz", "exi", "lzma", "pack200-gzip", "sdch", "x-compress"}

// A Chain is a list of codecs, in the order in which they were applied to compress the data.
type Chain []*Codec

// ParseCodings parses the value of a Content-Encoding or Transfer-Encoding header. It returns an
// error for a known coding that binfs cannot decode, such as br, and for more than [limit.Wrappers]
// codings. It ignores unknown names, since headers also have values that are no compression, such
// as identity, chunked, aws-chunked, or a misplaced UTF-8.
func ParseCodings(header string) (Chain, error) {
	var chain Chain
	for item := range strings.SplitSeq(strings.ToLower(header), ",") {
		name, _, _ := strings.Cut(item, ";") // Parameters may follow.
		name = strings.TrimSpace(name)
		if slices.Contains(unsupportedCodings, name) {
			return nil, fmt.Errorf("binfs cannot decompress %q", name)
		}
		if c := ByCoding(name); c != nil {
			chain = append(chain, c)
		}
	}
	if len(chain) > limit.Wrappers {
		return nil, fmt.Errorf("more than the limit of %d codings", limit.Wrappers)
	}
	return chain, nil
}

// NewReader returns a reader that decompresses r with every codec of the chain, the last one first.
// If the chain is empty, it returns r.
func (chain Chain) NewReader(r io.Reader) io.Reader {
	for _, c := range slices.Backward(chain) {
		r = c.NewReader(r)
	}
	return r
}

func hasPrefix(magics ...string) func(head []byte) bool {
	return func(head []byte) bool {
		return slices.ContainsFunc(magics, func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) })
	}
}

// isLZ4 reports whether its argument begins with an lz4 frame, of the current or the legacy format.
var isLZ4 = hasPrefix("\x04\x22\x4d\x18", "\x02\x21\x4c\x18")

// isBzip2 reports whether head begins a bzip2 stream. It also requires the magic of a block or of
// the stream's end, since ordinary text may begin with "BZh1".
func isBzip2(head []byte) bool {
	return len(head) > 4 && string(head[:3]) == "BZh" && '1' <= head[3] && head[3] <= '9' && hasPrefix("1AY&SY", "\x17rE8P")(head[4:])
}

func openXZ(r *bufio.Reader) (io.Reader, error) { return xz.NewReader(r, limit.XZDictionary) }

func openBzip2(r *bufio.Reader) (io.Reader, error) { return bzip2.NewReader(r), nil }

func openLZ4(r *bufio.Reader) (io.Reader, error) { return lz4.NewReader(r), nil }
