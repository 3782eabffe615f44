package folder

import (
	"runtime"
	"sync"
	"weak"
)

// knownContainers maps a path to the [container] that was last found there, so that another lookup
// can return the same version. The pointers are weak, so a container is forgotten once no entry or
// pool refers to it.
type knownContainers struct {
	mu     sync.Mutex
	byPath map[string]weak.Pointer[container]
}

// at returns the container that was last found at path, or nil.
func (k *knownContainers) at(path string) *container {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.byPath[path].Value()
}

// remember records c as the container at path, and returns c. previous is what the caller had from
// at. If another caller has meanwhile recorded the same version as c, remember keeps and returns
// that container instead.
func (k *knownContainers) remember(path string, previous, c *container) *container {
	k.mu.Lock()
	defer k.mu.Unlock()
	if other := k.byPath[path].Value(); other != nil && other != previous && other.source.Key == c.source.Key {
		return other
	}
	ref := weak.Make(c)
	k.byPath[path] = ref
	runtime.AddCleanup(c, func(path string) {
		k.mu.Lock()
		defer k.mu.Unlock()
		if k.byPath[path] == ref {
			delete(k.byPath, path)
		}
	}, path)
	return c
}
