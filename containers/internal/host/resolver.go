package host

import (
	"os"
	"path/filepath"
	"syscall"
)

// Absolute returns a path that means the same from any working directory. Unlike
// [filepath.Abs] it keeps each "..", which may follow a symbolic link.
func Absolute(path string) (string, error) {
	if filepath.IsAbs(path) {
		return path, nil
	}
	dir, err := syscall.Getwd() // os.Getwd may name a link, which could be pointed elsewhere.
	return dir + string(os.PathSeparator) + path, err
}
