package host

import (
	"os"
	"path/filepath"
)

// UserCacheDir is [os.UserCacheDir], but ignores a relative XDG_CACHE_HOME, as the
// XDG Base Directory Specification asks.
func UserCacheDir() (string, error) {
	dir, err := os.UserCacheDir()
	if err != nil && os.Getenv("XDG_CACHE_HOME") != "" {
		dir, err = os.UserHomeDir()
		dir = filepath.Join(dir, ".cache")
	}
	return dir, err
}
