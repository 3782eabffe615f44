//go:build !linux || portable

package host

import (
	"errors"
	"os"
)

// A Resolver resolves paths. It need not avoid binfs mounts, since there are none on this system.
type Resolver struct{}

// Stat describes the file that a path leads to, following symbolic links.
func (*Resolver) Stat(path string) (Info, error) {
	named, err := os.Stat(path)
	if err != nil {
		return Info{}, errors.Unwrap(err)
	}
	if !named.Mode().IsRegular() && !named.IsDir() {
		return Info{Mode: named.Mode()}, nil // Opening a pipe would wait for its writer.
	}
	f, err := os.Open(path)
	if err != nil {
		return Info{}, errors.Unwrap(err)
	}
	defer f.Close()
	return Stat(f)
}
