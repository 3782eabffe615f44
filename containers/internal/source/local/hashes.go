package local

import (
	"errors"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/zeebo/xxh3"
)

// The sizes of a chunk. Reads are widened to whole chunks, so small chunks suit a parser's small
// reads. Large chunks take less memory: 512 KiB of hashes for each GiB that is read.
const (
	smallChunk = 4 << 10
	largeChunk = 16 << 10

	// pageHashes is how many hashes are allocated together, as one page.
	pageHashes = 4096
)

// hashes remembers a hash of each chunk of a file from when the chunk was first read, and so
// detects a change on any later read. It is safe for concurrent use.
type hashes struct {
	size, chunk int64 // the sizes of the file and of a chunk

	mu    sync.Mutex
	pages map[int64][]uint64 // the hashes by page number; 0 marks a chunk that has not been read
	known int64              // how many chunks have been read
}

// seed is the seed of the chunks' hashes. It is random, so that no file can be made to collide on
// purpose.
var seed = rand.Uint64()

var chunkBuffers = sync.Pool{New: func() any { return new([largeChunk]byte) }}

func newHashes(size, chunk int64) *hashes {
	return &hashes{size: size, chunk: chunk, pages: map[int64][]uint64{}}
}

// readAt is like r.ReadAt, but returns [ErrChanged] if a chunk differs from when it was first read.
func (h *hashes) readAt(r io.ReaderAt, p []byte, off int64) (n int, err error) {
	if rest := max(h.size-off, 0); int64(len(p)) > rest {
		p, err = p[:rest], io.EOF
	}
	for n < len(p) {
		done, err := h.readSome(r, p[n:], off+int64(n))
		if err != nil {
			return 0, err
		}
		n += done
	}
	return n, err
}

// readSome reads the start of p, and returns how many bytes it has read. If off is at the start of
// a chunk, whole chunks are read straight into p. Otherwise, or if p is too short, one chunk is
// read into a buffer and the wanted part is copied.
func (h *hashes) readSome(r io.ReaderAt, p []byte, off int64) (int, error) {
	into, whole := off%h.chunk, int64(len(p))
	if off+whole < h.size {
		whole -= whole % h.chunk
	}
	if into == 0 && whole > 0 {
		return int(whole), h.readChunks(r, p[:whole], off)
	}
	buf := chunkBuffers.Get().(*[largeChunk]byte)
	defer chunkBuffers.Put(buf)
	chunk := buf[:min(h.chunk, h.size-(off-into))]
	if err := h.readChunks(r, chunk, off-into); err != nil {
		return 0, err
	}
	return copy(p, chunk[into:]), nil
}

// readChunks reads whole chunks into p and checks each against its hash. The lowest bit of every
// hash is set, so that no hash is 0.
func (h *hashes) readChunks(r io.ReaderAt, p []byte, off int64) error {
	if err := wire.ReadFull(r, p, off); errors.Is(err, io.ErrUnexpectedEOF) {
		return ErrChanged
	} else if err != nil {
		return err
	}
	number := off / h.chunk
	for chunk := range slices.Chunk(p, int(h.chunk)) {
		if !h.matches(number, xxh3.HashSeed(chunk, seed)|1) {
			return ErrChanged
		}
		number++
	}
	return nil
}

// matches reports whether hash is the recorded hash of the chunk with the given number. If the
// chunk has no hash yet, matches records this hash.
func (h *hashes) matches(number int64, hash uint64) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	page := h.pages[number/pageHashes]
	if page == nil {
		page = make([]uint64, min(pageHashes, h.size/h.chunk+1))
		h.pages[number/pageHashes] = page
	}
	known := &page[number%pageHashes]
	if *known == 0 {
		*known = hash
		h.known++
	}
	return *known == hash
}

// copyAll copies all of r to w. It records the hashes of new chunks, and checks the chunks that
// have been read before.
func (h *hashes) copyAll(w io.Writer, r io.ReaderAt) error {
	return wire.Copy(w, hashedReader{h, r}, wire.Span{Len: h.size})
}

// A hashedReader reads r through [hashes.readAt].
type hashedReader struct {
	hashes *hashes
	r      io.ReaderAt
}

func (r hashedReader) ReadAt(p []byte, off int64) (int, error) { return r.hashes.readAt(r.r, p, off) }

// verify reads every chunk that has a hash again, and returns [ErrChanged] if one differs.
func (h *hashes) verify(r io.ReaderAt) error {
	for _, span := range h.knownSpans() {
		if err := wire.Copy(io.Discard, hashedReader{h, r}, span); err != nil {
			return err
		}
	}
	return nil
}

// knownSpans returns the parts of the file that have been hashed, in order.
func (h *hashes) knownSpans() (spans []wire.Span) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, page := range slices.Sorted(maps.Keys(h.pages)) {
		for i, hash := range h.pages[page] {
			if hash == 0 {
				continue
			}
			off := (page*pageHashes + int64(i)) * h.chunk
			if len(spans) == 0 || spans[len(spans)-1].End() != off {
				spans = append(spans, wire.Span{Off: off})
			}
			spans[len(spans)-1].Len += min(h.chunk, h.size-off)
		}
	}
	return spans
}

// knownBytes returns about how many bytes have been hashed, which is how many verify would read.
// The result equals h.size only if every chunk has been hashed.
func (h *hashes) knownBytes() int64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return min(h.known*h.chunk, h.size)
}
