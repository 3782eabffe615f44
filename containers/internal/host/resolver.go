package host

import (
	"os"
	"path/filepath"
	"syscall"
)

// Absolute returns an absolute form of path. Unlike [filepath.Abs], it keeps each "..", since
// removing one that follows a symbolic link would change the path's meaning.
func Absolute(path string) (string, error) {
	if filepath.IsAbs(path) {
		return path, nil
	}
	dir, err := syscall.Getwd() // os.Getwd may name a link, which could be pointed elsewhere.
	return dir + string(os.PathSeparator) + path, err
}
