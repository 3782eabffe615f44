package repo

import (
	"os"
	"sync"

	"github.com/binfs/binfs/containers/internal/host"
)

// A sharedFile is the file of a package on disk, which stays open for as long as it has users. The
// open package is one user, and each hold on the package's entries is another; see [member.hold].
// So the pool can close a package that is held, and open it again even after its file has been
// deleted.
type sharedFile struct {
	mu    sync.Mutex
	users int
	file  *os.File // nil if there are no users, or the file could not be opened or was discarded
}

// acquire adds a user and returns the file, which it opens from at if necessary. The caller must
// call release, even after an error. retry runs the attempt to open, and repeats it if descriptors
// have run out, as [cache.Store.Retry] does.
func (s *sharedFile) acquire(at location, retry func(func() error) error) (file *os.File, err error) {
	s.mu.Lock()
	s.users++
	s.mu.Unlock()
	err = retry(func() (err error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.file == nil {
			s.file, err = at.openFile()
		}
		file = s.file
		return err
	})
	return file, err
}

// release removes a user, and closes the file if that was the last.
func (s *sharedFile) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.users--; s.users == 0 {
		s.close()
	}
}

// discard closes file, which has failed verification, so that the next acquire opens the path
// again. It does nothing if s has closed or replaced file already.
func (s *sharedFile) discard(file *os.File) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.file == file {
		s.close()
	}
}

// close closes the file if it is open. The caller must hold s.mu.
func (s *sharedFile) close() {
	if s.file != nil {
		_ = s.file.Close() // Nothing was written.
		s.file = nil
	}
}

// isDeleted reports whether the file is open and has been deleted.
func (s *sharedFile) isDeleted() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.file == nil {
		return false
	}
	info, err := host.Stat(s.file)
	return err == nil && info.Deleted
}
