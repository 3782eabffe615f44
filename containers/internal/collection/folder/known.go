package folder

import (
	"runtime"
	"sync"
	"weak"
)

// knownContainers are those that anything still refers to.
type knownContainers struct {
	mu     sync.Mutex
	byPath map[string]weak.Pointer[container]
}

func (k *knownContainers) at(path string) *container {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.byPath[path].Value()
}

// remember puts c in the place of previous, and returns it. If another caller has
// just found the same version, it returns that one.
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
