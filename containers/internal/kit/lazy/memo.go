package lazy

import "sync"

// A Memo is a map that creates each value on first use and then keeps it. It is for things that are
// too costly to make again each time their directory entry is looked up. The zero Memo is empty and
// ready to use, and a Memo is safe for concurrent use.
type Memo[K comparable, V any] struct {
	mu   sync.Mutex
	kept map[K]V
}

// Get returns the value for key, and first calls create if there is none. create runs under the
// Memo's lock, so it should be quick and leave slow work for later, in a [Value] for example.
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
