package local

import (
	"errors"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/limit"
)

const (
	// endSize is how many bytes at each end of a file help to tell an append from
	// a longer file that was written over it.
	endSize = 40
	// appendTime is how long an append may take to lengthen a file, after it has
	// set the file's times.
	appendTime = 200 * time.Millisecond
)

// A Plain is one version of a file that is shown as it is, and that may be
// appended to meanwhile, as a log is. It gives the bytes up to the size that it was
// found with, or an error. Opening it reads nothing.
//
// Chunks are hashed as they are read. Whenever the file's size or times move, all
// that was read before must still be there, so no reader sees a mix of versions.
// Once every chunk is hashed, the hashes alone decide.
type Plain struct {
	size   int64
	ends   uint64
	hashes *hashes
	// complete is set once the hashes cover the whole file.
	complete atomic.Bool

	mu      sync.Mutex
	last    host.Info // as the file was when it was last checked
	reread  int64     // how many bytes those checks have read
	changed bool
}

// NewPlain returns the version of f that info describes. It does not keep f,
// which is nil for a file that may not be read.
func NewPlain(f *os.File, info host.Info) (p *Plain, err error) {
	p = &Plain{size: info.Size, last: info, hashes: newHashes(info.Size, largeChunk)}
	if f != nil {
		p.ends, err = p.hashEnds(f)
	}
	return p, err
}

// hashEnds accepts a file that is shorter than its size says, as those of /sys are.
func (p *Plain) hashEnds(f *os.File) (uint64, error) {
	var ends [2 * endSize]byte
	n := min(endSize, p.size)
	for i, off := range [...]int64{0, p.size - n} {
		if _, err := Reader(f).ReadAt(ends[i*endSize:][:n], off); err != nil && !errors.Is(err, io.EOF) {
			return 0, err
		}
	}
	return xxh3.Hash(ends[:]), nil
}

// Open takes over f, unless it fails.
func (p *Plain) Open(f *os.File) (*PlainFile, error) {
	file := &PlainFile{version: p, file: f}
	watch := host.NewWatch(f)
	p.mu.Lock()
	defer p.mu.Unlock()
	// The watch knows nothing of the time before it began, so this check is without it.
	if err := file.check(); err != nil {
		watch.Close()
		return nil, err
	}
	file.watch = watch
	return file, nil
}

// A PlainFile is an open [Plain].
type PlainFile struct {
	version *Plain
	file    *os.File
	watch   *host.Watch // may be nil; guarded by the version's mu
}

// Reader returns a reader of the whole version.
func (f *PlainFile) Reader() *io.SectionReader { return io.NewSectionReader(f, 0, f.version.size) }

// ReadAt reads first and checks afterwards.
func (f *PlainFile) ReadAt(buf []byte, off int64) (int, error) {
	p := f.version
	if p.complete.Load() {
		return p.hashes.readAt(Reader(f.file), buf, off)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	n, readErr := p.hashes.readAt(Reader(f.file), buf, off)
	if readErr != nil && !errors.Is(readErr, io.EOF) {
		return 0, readErr
	}
	// A small file is hashed whole at its first read. So is a large one that keeps
	// growing, once checking it again and again has cost as much.
	if (p.size <= limit.EagerCheck || p.reread > p.size) && p.hashes.knownBytes() < p.size {
		if err := p.hashes.copyAll(io.Discard, Reader(f.file)); err != nil {
			return 0, err
		}
	}
	if err := f.check(); err != nil {
		return 0, err
	}
	p.complete.Store(p.hashes.knownBytes() == p.size)
	return n, readErr
}

// Close closes the file.
func (f *PlainFile) Close() error {
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	f.watch.Close()
	f.watch = nil
	return f.file.Close()
}

// check returns [ErrChanged] unless all that has been read belongs to the version,
// which must be locked.
func (f *PlainFile) check() error {
	p := f.version
	if p.changed {
		return ErrChanged
	}
	now, err := restat(f.file)
	if err == nil && !now.Unchanged(p.last) {
		err = f.checkChange(now)
	}
	if err != nil {
		p.changed = errors.Is(err, ErrChanged)
		return err
	}
	p.last = now
	return nil
}

// checkChange accepts an append, and a change that wrote nothing.
func (f *PlainFile) checkChange(now host.Info) error {
	p := f.version
	if now.ID != p.last.ID || now.Size < p.last.Size || now.Size == p.size && f.wasWritten(now) && !f.grows() {
		return ErrChanged
	}
	if ends, err := p.hashEnds(f.file); err != nil {
		return err
	} else if ends != p.ends {
		return ErrChanged
	}
	p.reread += p.hashes.knownBytes()
	return p.hashes.verify(Reader(f.file))
}

// wasWritten tells a write from a chmod or a touch, as far as that can be done.
func (f *PlainFile) wasWritten(now host.Info) bool {
	var events host.Events
	if f.watch != nil {
		events = f.watch.Events()
	}
	touched := events&host.AttributesSet != 0
	return events&host.Written != 0 || !now.ModTime.Equal(f.version.last.ModTime) && !touched
}

// grows waits for an append that may be under way.
func (f *PlainFile) grows() bool {
	for pause := time.Millisecond; pause < appendTime; pause *= 2 {
		time.Sleep(pause)
		if now, err := restat(f.file); err != nil || now.Size != f.version.size {
			return err == nil && now.Size > f.version.size
		}
	}
	return false
}
