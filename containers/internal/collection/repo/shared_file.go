package repo

import (
	"os"
	"sync"

	"github.com/binfs/binfs/containers/internal/host"
)

// A sharedFile is the file of a package on disk. It stays open for as long as it has
// users, which are the open package and every [index.Holder] hold on its entries. So a
// package that is held can be closed and opened again after its file has been deleted.
type sharedFile struct {
	mu    sync.Mutex
	users int
	file  *os.File // nil without users, and while it cannot be opened
}

// acquire adds a user, and returns the file. The caller must call release, even after
// an error. retry is as for [cache.Store.Retry].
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

func (s *sharedFile) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.users--; s.users == 0 {
		s.close()
	}
}

// discard closes a file that is not the package, so that the next user opens the path again.
func (s *sharedFile) discard(file *os.File) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.file == file {
		s.close()
	}
}

// close needs mu to be held.
func (s *sharedFile) close() {
	if s.file != nil {
		_ = s.file.Close() // Nothing was written.
		s.file = nil
	}
}

// isDeleted reports whether the file is open, and no longer has a name.
func (s *sharedFile) isDeleted() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.file == nil {
		return false
	}
	info, err := host.Stat(s.file)
	return err == nil && info.Deleted
}
