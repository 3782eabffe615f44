package lazy

import "sync"

// A Memo keeps things that are too costly to make again each time their entry
// is looked up. Its zero value is empty and ready.
type Memo[K comparable, V any] struct {
	mu   sync.Mutex
	kept map[K]V
}

// Get returns what is kept under key, first calling create if there is
// nothing. create runs under a lock, so it should only set lazy work up.
func (m *Memo[K, V]) Get(key K, create func() V) V {
	m.mu.Lock()
	defer m.mu.Unlock()
	v, ok := m.kept[key]
	if !ok {
		if m.kept == nil {
			m.kept = map[K]V{}
		}
		v = create()
		m.kept[key] = v
	}
	return v
}
