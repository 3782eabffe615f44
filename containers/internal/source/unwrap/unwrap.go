// Package unwrap extracts a container from the forms in which people store and send one:
// compressed, saved with HTTP headers, or pasted as text such as hex or base64. Package containers
// calls [Open] for a source that does not begin with the magic number of a format.
//
// Each form is a layer, which decodes one stream into another, so layers combine freely: base64 of
// gzip is two layers. Errors are of two kinds. Damage is bad data in a layer, and a failure is an
// error of the source or of the cache. To salvage a damaged layer is to use the bytes that it
// produced before the damage.
//
// Begin with unwrap.go, which lists the layers. meter.go has the limits and the error handling that
// all layers share.
package unwrap

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"sync"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/codec"
	"github.com/binfs/binfs/containers/internal/kit/limit"
)

// PeekSize is how many bytes at the start of a stream are examined to recognise a layer.
const PeekSize = 1024

// A layer is one way in which a container may be wrapped. matches recognises it by the first bytes
// of a stream, and open returns a reader of what is inside.
type layer struct {
	name    string
	matches func(head []byte) bool
	open    func(*Stream) (io.Reader, error)
}

// layers are the layers other than compression. findLayer tries them in order, after the
// compression formats.
var layers = append([]layer{
	{httpReply, isReply, openReply},
	{httpRequest, like(`^[A-Z]+ \S+ HTTP/[\d.]+\r?\n`), openRequest},
	{unicodeText, isMarkedText, openMarkedText},
}, pastedLayers...)

// pastedLayers are the ways of pasting bytes as text. They have no magic number, so other text can
// be mistaken for them.
var pastedLayers = []layer{
	{"hex dump", like(dumpStart), openDump},
	{"hex text", like(hexStart), openHex},
	{"list of bytes", likeWith(",", listStart), openList},
	{"string literal", likeWith(`"'\`, stringStart), openString},
	{"base64", isBase64, openBase64},
}

// like returns a function that matches a stream's first bytes against pattern. The pattern is
// compiled on first use, since most sources need no layer at all.
func like(pattern string) func(head []byte) bool {
	compiled := sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
	return func(head []byte) bool { return compiled().Match(head) }
}

// likeWith is [like] for a slow pattern that cannot match without one of chars. It looks for those
// characters first.
func likeWith(chars, pattern string) func(head []byte) bool {
	matches := like(pattern)
	return func(head []byte) bool { return bytes.ContainsAny(head, chars) && matches(head) }
}

// Options say how to unwrap a source.
type Options struct {
	Store *cache.Store // the cache for zstd whose window is too large for memory
	Warn  func(message string)
	// IsContainer reports whether a stream with the given first bytes is a container, and so needs
	// no more unwrapping.
	IsContainer func(head []byte) bool
	// Salvage makes a truncated or damaged layer end at the damage with a warning, instead of
	// failing. A failure to read the source is still an error.
	Salvage bool
}

// A Stream reads a source with all recognised layers removed.
type Stream struct {
	*bufio.Reader
	// Head is the first [PeekSize] bytes of the stream, or all of a shorter stream.
	Head []byte
	// Layers has the names of the layers that were removed, outermost first.
	Layers []string

	opts     Options
	consumed int64 // how many bytes of the source have been read
	failure  error // the first failure of the source or the cache
	damage   error // the first damage that was salvaged
}

// Open removes layers from r until it reaches a container, or bytes that match no layer. The second
// case is not an error, so the caller must examine the stream's Head.
func Open(ctx context.Context, r io.Reader, opts Options) (*Stream, error) {
	s := &Stream{opts: opts}
	r = s.meterSource(ctx, r)
	pasted := false // the latest layer is among pastedLayers
	for {
		s.Reader = bufio.NewReaderSize(r, 64<<10)
		head, err := s.Peek(PeekSize)
		if errors.Is(err, io.EOF) {
			err = nil
		}
		s.Head = append(s.Head[:0], head...)

		isContainer := opts.IsContainer(head)
		if pasted && !isContainer && isLayerError(err) {
			return nil, &TextError{err}
		}
		if err != nil {
			return nil, err
		}
		if isContainer {
			return s, nil
		}
		l := findLayer(head)
		if l == nil {
			return s, nil
		}
		if len(s.Layers) == limit.Wrappers {
			return nil, fmt.Errorf("wrapped in more than the limit of %d layers", limit.Wrappers)
		}
		s.Layers = append(s.Layers, l.name)
		pasted = slices.ContainsFunc(pastedLayers, func(p layer) bool { return p.name == l.name })
		inner, err := l.open(s)
		if err != nil {
			return nil, s.blame(l.name, err)
		}
		r = s.meterLayer(l.name, inner)
	}
}

// Damage returns the damage at which a layer was ended under [Options.Salvage], or nil.
func (s *Stream) Damage() error { return s.damage }

// A TextError reports that text looked like pasted bytes, but failed to decode before a container
// appeared. The source may therefore be ordinary text, and not a damaged container.
type TextError struct{ error }

// Look returns the next n bytes, or all that are left, without consuming them.
func (s *Stream) Look(n int) ([]byte, error) {
	s.Reader = bufio.NewReaderSize(s.Reader, n)
	ahead, err := s.Peek(n)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return ahead, err
}

const (
	unicodeText = "Unicode text"
	httpReply   = "HTTP reply"
	httpRequest = "HTTP request"
)

// ErrMangled is the error to report for a container whose stream is [Stream.Mangled].
var ErrMangled = errors.New("the file was saved as Unicode text, as PowerShell's > does, which changed its bytes for good; " +
	"save it again with curl -o FILE, with > in cmd.exe or PowerShell 7.4, or as hex")

// Mangled reports whether the stream's bytes were decoded directly from Unicode text, with no
// further layer but HTTP headers. That means that a shell has saved a binary file as text, which
// changes its bytes. Hex or base64 survives being saved that way.
func (s *Stream) Mangled() bool {
	last := slices.Index(s.Layers, unicodeText)
	return last >= 0 && !slices.ContainsFunc(s.Layers[last+1:], func(name string) bool { return name != httpReply && name != httpRequest })
}

// IsWrapped reports whether a stream that begins with head matches a layer that [Open] can remove.
func IsWrapped(head []byte) bool { return findLayer(head) != nil }

// findLayer returns the layer that matches a stream's first bytes, or nil.
func findLayer(head []byte) *layer {
	if c := codec.ByMagic(head); c != nil {
		return compression(c)
	}
	for i := range layers {
		if layers[i].matches(head) {
			return &layers[i]
		}
	}
	return nil
}
