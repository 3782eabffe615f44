package cache

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"os"
	"runtime"

	"github.com/binfs/binfs/containers/internal/host"
)

// A Blob is a sequence of cached bytes, on the heap or in its store's file. Its space is freed when
// [Blob.Release] is called, when the blob becomes unreachable, or when its store is closed,
// whichever comes first.
type Blob struct {
	region  *region
	mem     []byte // the bytes, if the region is on the heap
	size    int64
	cleanup runtime.Cleanup // frees the region once the blob is unreachable
}

// ErrOverflow reports that a blob was given more than its capacity.
var ErrOverflow = errors.New("content is longer than its measured size")

var errShort = errors.New("content is shorter than its measured size")

// NewBlob returns a blob of at most capacity bytes. It calls fill to supply them, with [Blob.Write]
// or [Blob.Overwrite], and the blob must not be changed afterwards. NewBlob may wait for disk
// space. If fill fails, the blob is released.
func (s *Store) NewBlob(capacity int64, fill func(*Blob) error) (*Blob, error) {
	r := s.heapRegion(capacity)
	if r == nil {
		if err := s.ensureFile(); err != nil {
			return nil, err
		}
		release, err := s.account.AcquireDisk(capacity)
		if err != nil {
			return nil, Failure(s.dir, err)
		}
		defer release()
		if r, err = s.diskRegion(capacity); err != nil {
			return nil, err
		}
	}
	b := &Blob{region: r}
	b.cleanup = runtime.AddCleanup(b, s.freeRegion, r)
	if err := fill(b); err != nil {
		b.Release()
		return nil, err
	}
	return b, nil
}

// Fill returns a blob of the bytes that write writes. It fails unless there are exactly size of
// them.
func (s *Store) Fill(size int64, write func(io.Writer) error) (*Blob, error) {
	return s.NewBlob(size, func(b *Blob) error {
		if err := write(b); err != nil || b.size == size {
			return err
		}
		return errShort
	})
}

// Len returns how many bytes the blob has.
func (b *Blob) Len() int64 { return b.size }

// Cap returns the capacity that the blob was created with.
func (b *Blob) Cap() int64 { return b.region.size }

// InMemory reports whether the blob is on the heap, and not in a file.
func (b *Blob) InMemory() bool { return b.region.file == nil }

// Write appends to a blob that is being filled.
func (b *Blob) Write(p []byte) (int, error) {
	r := b.region
	switch {
	case int64(len(p)) > r.size-b.size:
		return 0, ErrOverflow
	case b.InMemory():
		if b.mem == nil {
			b.mem = make([]byte, 0, r.size)
		}
		b.mem = append(b.mem, p...)
	default:
		if err := r.store.writeAt(r.file, p, r.off+b.size); err != nil {
			return 0, r.failure(err)
		}
		r.charge(b.size + int64(len(p)))
	}
	b.size += int64(len(p))
	return len(p), nil
}

// Overwrite fills the blob in place. It calls fill with a slice of at least the blob's capacity,
// and fill returns the prefix that it has used. If the disk fills up and space can be freed, fill
// is called again from the start.
//
// likely is an estimate of how many bytes fill will write. In a large blob, another goroutine
// prepares that many in advance; see [host.Prefault]. Unless the blob is in memory, Overwrite
// requires [host.CanMap].
func (b *Blob) Overwrite(likely int64, fill func(mem []byte) []byte) error {
	r := b.region
	if b.InMemory() {
		b.mem = fill(make([]byte, r.size))
		b.size = int64(len(b.mem))
		return nil
	}
	var unwritten int64
	err := r.store.write(&unwritten, func() error {
		err := b.mapped(func(mem []byte) {
			defer host.Prefault(mem[:min(r.size, likely)])()
			b.size = int64(len(fill(mem)))
		})
		switch fault, faulted := errors.AsType[*host.FaultError](err); {
		case !faulted:
		case fault.Offset >= r.extent():
			return ErrOverflow
		case r.store.isClosed():
			return os.ErrClosed
		default:
			unwritten = r.size - fault.Offset
		}
		return err
	})
	r.charge(b.size)
	return r.failure(err)
}

// View calls use with the blob's bytes, which are valid only during the call. Unless the blob is in
// memory, View requires [host.CanMap].
func (b *Blob) View(use func([]byte) error) error {
	if b.InMemory() {
		return use(b.mem)
	}
	var useErr error
	err := b.mapped(func(mem []byte) { useErr = use(mem[:b.size]) })
	return cmp.Or(b.region.failure(err), useErr)
}

// guardSize is the length of the inaccessible memory that follows a mapped blob. The zstd decoder
// notices too much output only after appending it, and an append beyond the slice's capacity would
// copy the whole output to the heap. With a guard that is longer than zstd's blocks of 128 KiB, the
// decoder faults before it can reach that capacity.
const guardSize = 256 << 10

// mapped maps the blob's region of the file, and calls use with that memory, followed by the guard.
func (b *Blob) mapped(use func([]byte)) error {
	defer runtime.KeepAlive(b)
	return host.Map(b.region.file, b.region.off, b.region.extent(), guardSize, func(mem []byte) error {
		use(mem)
		return nil
	})
}

// Reader returns a reader of the whole blob.
func (b *Blob) Reader() *io.SectionReader { return io.NewSectionReader(b, 0, b.size) }

// ReadAt implements [io.ReaderAt].
func (b *Blob) ReadAt(p []byte, off int64) (int, error) {
	if b.InMemory() {
		return bytes.NewReader(b.mem).ReadAt(p, off)
	}
	defer runtime.KeepAlive(b)
	return io.NewSectionReader(b.region.file, b.region.off, b.size).ReadAt(p, off)
}

// Release frees the blob, which must not be used or released again.
func (b *Blob) Release() {
	b.cleanup.Stop()
	b.region.store.freeRegion(b.region)
	runtime.KeepAlive(b)
}
