package wire

import (
	"fmt"
	"io"
)

// A Remote is a reader that fetches its bytes over a network and caches them. Parsers need not know
// whether their reader is a Remote: they call [Expect], [Cached] and [Verify], which accept any
// reader.
type Remote interface {
	io.ReaderAt
	// Expect is a hint that a read within the span will be followed by reads up to its end and no
	// further, so that one request can fetch exactly those bytes.
	Expect(Span)
	// Cached reports whether the span can be read without the network.
	Cached(Span) bool
	// Discard drops the span from the cache, so that the next read fetches it again. It reports
	// false if fetching again is pointless, because the bytes have matched a hash.
	Discard(Span) bool
	// Doubtful reports whether some bytes may be of another version of the file.
	Doubtful() bool
}

// Expect calls [Remote.Expect], if r is a Remote or a section of one.
func Expect(r io.ReaderAt, s Span) {
	if remote, s := findRemote(r, s); remote != nil {
		remote.Expect(s)
	}
}

// Cached reports whether the span can be read without the network. It is false only if r is a
// [Remote], or a section of one, that has not fetched all of the span.
func Cached(r io.ReaderAt, s Span) bool {
	remote, s := findRemote(r, s)
	return remote == nil || remote.Cached(s)
}

// Verify calls check, which looks for damage in the span s of r, and returns its error.
//
// Bytes can be corrupted in transit, so if r is a [Remote] and check finds damage, the span is
// fetched and checked a second time. Damage that is found again is returned as it is, unless the
// server may have sent another version of the file. In that case the error is made transient.
func Verify(r io.ReaderAt, s Span, check func() error) error {
	remote, s := findRemote(r, s)
	err := check()
	if err == nil || IsTransient(err) || remote == nil || !remote.Discard(s) {
		return err
	}
	err = check()
	if err == nil || IsTransient(err) || !remote.Doubtful() {
		return err
	}
	remote.Discard(s)
	return Transient(fmt.Errorf("%w; the file may have been replaced on the server", err))
}

// findRemote looks through any section readers around r. It returns the Remote underneath, or nil,
// and s in the offsets of that reader.
func findRemote(r io.ReaderAt, s Span) (Remote, Span) {
	for {
		section, ok := r.(*io.SectionReader)
		if !ok {
			remote, _ := r.(Remote)
			return remote, s
		}
		outer, off, _ := section.Outer()
		r, s.Off = outer, s.Off+off
	}
}
