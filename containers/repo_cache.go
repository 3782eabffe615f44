package containers

import (
	"cmp"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/diskcache"
)

// A RepoCache describes the repository cache: the indexes, packages and lists of files that were
// downloaded from repositories, and are kept on disk for later runs.
//
// Most programs do not need RepoCache. It serves the command "binfs cache".
type RepoCache struct {
	// Dir is the directory that has the files, or empty if it does not exist.
	Dir     string
	Entries int   // the number of files
	Bytes   int64 // the disk space that they take
}

// ReadRepoCache measures the repository cache in cacheDir. As with [Options.CacheDir], "" means the
// default directory. Most programs do not need ReadRepoCache.
func ReadRepoCache(cacheDir string) (RepoCache, error) { return measureRepoCache(cacheDir, false) }

// ClearRepoCache empties the repository cache in cacheDir, and returns what is left, as
// [ReadRepoCache] would. Repositories that are open keep working. Most programs do not need
// ClearRepoCache.
func ClearRepoCache(cacheDir string) (RepoCache, error) { return measureRepoCache(cacheDir, true) }

func measureRepoCache(cacheDir string, clearFirst bool) (RepoCache, error) {
	c := cache.New(cacheDir)
	defer c.Close()
	lasting := diskcache.New(c, 0)
	defer lasting.Close()
	var clearErr error
	if clearFirst {
		clearErr = lasting.Clear()
	}
	usage, err := lasting.Usage()
	return RepoCache(usage), cmp.Or(clearErr, err)
}
