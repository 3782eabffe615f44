// Package unwrap takes a container out of the forms in which people keep and
// send one: compressed, saved with HTTP headers, or pasted as text. Each form is
// a layer from one stream to another, so they combine freely.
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

// PeekSize is how much of a stream its layer is told from.
const PeekSize = 1024

type layer struct {
	name    string
	matches func(head []byte) bool
	open    func(*Stream) (io.Reader, error)
}

// layers are tried in order, after the codecs.
var layers = append([]layer{
	{httpReply, isReply, openReply},
	{httpRequest, like(`^[A-Z]+ \S+ HTTP/[\d.]+\r?\n`), openRequest},
	{unicodeText, isMarkedText, openMarkedText},
}, pastedLayers...)

// pastedLayers have no magic, so other text can be mistaken for them.
var pastedLayers = []layer{
	{"hex dump", like(dumpStart), openDump},
	{"hex text", like(hexStart), openHex},
	{"list of bytes", likeWith(",", listStart), openList},
	{"string literal", likeWith(`"'\`, stringStart), openString},
	{"base64", isBase64, openBase64},
}

// like compiles its pattern on first use. Most sources need no layer at all.
func like(pattern string) func(head []byte) bool {
	compiled := sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
	return func(head []byte) bool { return compiled().Match(head) }
}

// likeWith is for a slow pattern that cannot match without one of the given characters.
func likeWith(chars, pattern string) func(head []byte) bool {
	matches := like(pattern)
	return func(head []byte) bool { return bytes.ContainsAny(head, chars) && matches(head) }
}

// Options say how to unwrap a source.
type Options struct {
	Store *cache.Store
	Warn  func(message string)
	// IsContainer accepts the first bytes of what needs no more unwrapping.
	IsContainer func(head []byte) bool
	// Salvage makes a layer that is cut short or damaged end there, with a warning.
	// A failure to read the source is never taken for that.
	Salvage bool
}

// A Stream is a source with as many layers taken off as have been found.
type Stream struct {
	*bufio.Reader
	// Head is the first bytes of the stream.
	Head []byte
	// Layers names what was taken off, outermost first.
	Layers []string

	opts     Options
	consumed int64 // bytes of the source
	failure  error // of the source or the cache
	damage   error // at which a layer was ended, to salvage it
}

// Open takes layers off r until it comes to a container, or to bytes that no
// layer accepts.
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

// Damage returns the error at which a layer was ended to salvage it, or nil.
func (s *Stream) Damage() error { return s.damage }

// A TextError is for text that began like a pasted file, but gave no container
// before it went wrong. So it may be just text.
type TextError struct{ error }

// Look returns the next n bytes, or all that are left, without using them up.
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

// ErrMangled explains a binary file that a shell has taken for text.
var ErrMangled = errors.New("the file was saved as Unicode text, as PowerShell's > does, which changed its bytes for good; " +
	"save it again with curl -o FILE, with > in cmd.exe or PowerShell 7.4, or as hex")

// Mangled reports whether the stream's bytes came straight out of Unicode text.
// Hex or base64 survives being saved that way, and a binary file does not.
func (s *Stream) Mangled() bool {
	last := slices.Index(s.Layers, unicodeText)
	return last >= 0 && !slices.ContainsFunc(s.Layers[last+1:], func(name string) bool { return name != httpReply && name != httpRequest })
}

// IsWrapped reports whether [Open] would take a layer off a stream that begins with head.
func IsWrapped(head []byte) bool { return findLayer(head) != nil }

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
