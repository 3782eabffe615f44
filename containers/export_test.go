package containers

import (
	"context"
	"net/http"
)

// A Simulated is a source whose network and disk a test controls.
type Simulated struct {
	*Container
	session *session
}

// OpenSimulated is like Open, but sends HTTP requests to transport, and calls disk before each
// write to the cache so that disk can fail the write. The *Simulated is not nil even if there is an
// error.
func OpenSimulated(ctx context.Context, path string, opts Options, transport http.RoundTripper, disk func() error) (*Simulated, error) {
	s := newSession(path, opts)
	s.transport, s.cache.Inject = transport, disk
	s.cache.MaxHeapBlob = 16 << 10 // Small samples then reach the disk.
	c, err := s.finish(s.openPath(ctx, path))
	return &Simulated{c, s}, err
}

// Requests returns how many request slots are taken.
func (s *Simulated) Requests() int {
	if s.session.client == nil {
		return 0
	}
	return s.session.client.Active()
}

// Held returns the bytes of memory and disk that the cache counts as in use.
func (s *Simulated) Held() (memory, disk int64) { return s.session.cache.Usage() }
