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
	// endSize is how many bytes at each end of a file are hashed in advance. They help to
	// distinguish an append from an overwrite with a longer file.
	endSize = 40
	// appendTime is how long an append may take to lengthen a file after it has set the file's
	// times.
	appendTime = 200 * time.Millisecond
)

// A Plain is one version of an ordinary file, which is shown unparsed and may be appended to
// meanwhile, as a log is. Reading it returns the bytes up to the size that the file had when the
// Plain was made, or an error. The content is not hashed in advance, apart from a few bytes at each
// end.
//
// Chunks are hashed as they are read. Whenever the file's size or times change, all chunks that
// were read before are verified, so no reader sees a mix of versions. Once every chunk has a hash,
// the size and times are ignored and the hashes alone decide.
type Plain struct {
	size   int64
	ends   uint64 // the hash of the first and the last endSize bytes
	hashes *hashes
	// complete is set once the hashes cover the whole file.
	complete atomic.Bool

	mu      sync.Mutex
	last    host.Info // the state of the file at the last check
	reread  int64     // how many bytes all checks have read again
	changed bool      // set for good once a check has found a change
}

// NewPlain returns the version of f that info describes. It does not keep f. f is nil if there is
// no permission to read the file.
func NewPlain(f *os.File, info host.Info) (p *Plain, err error) {
	p = &Plain{size: info.Size, last: info, hashes: newHashes(info.Size, largeChunk)}
	if f != nil {
		p.ends, err = p.hashEnds(f)
	}
	return p, err
}

// hashEnds returns the hash of the first and the last endSize bytes of this version, as f has them
// now. It accepts a file that is shorter than its stated size, as the files in /sys are.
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

// Open returns a PlainFile that reads this version through f, or [ErrChanged] if f no longer has
// it. The PlainFile owns f, unless Open fails.
func (p *Plain) Open(f *os.File) (*PlainFile, error) {
	file := &PlainFile{version: p, file: f}
	watch := host.NewWatch(f)
	p.mu.Lock()
	defer p.mu.Unlock()
	// The watch has seen no events from before it began, so this check must not rely on it.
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

// ReadAt implements [io.ReaderAt]. It checks for changes after reading, so that a write during the
// read is detected too.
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
	// A small file is hashed whole at its first read. So is a large file that keeps growing, once
	// the repeated checks have read more bytes than hashing it whole would.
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

// check returns [ErrChanged] unless all bytes that have been read belong to f.version. The caller
// must hold f.version.mu.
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

// checkChange examines a file whose size or times have changed. It returns nil if the change was an
// append or wrote nothing, and otherwise [ErrChanged] or the error from reading.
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

// wasWritten reports whether the file was written since the last check, as opposed to changed by
// chmod or touch. Without a watch, any new modification time counts as a write.
func (f *PlainFile) wasWritten(now host.Info) bool {
	var events host.Events
	if f.watch != nil {
		events = f.watch.Events()
	}
	touched := events&host.AttributesSet != 0
	return events&host.Written != 0 || !now.ModTime.Equal(f.version.last.ModTime) && !touched
}

// grows waits about appendTime for an append that may be in progress, and reports whether the file
// has become longer.
func (f *PlainFile) grows() bool {
	for pause := time.Millisecond; pause < appendTime; pause *= 2 {
		time.Sleep(pause)
		if now, err := restat(f.file); err != nil || now.Size != f.version.size {
			return err == nil && now.Size > f.version.size
		}
	}
	return false
}
