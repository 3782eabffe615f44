package pick

import (
	"context"
	"io/fs"

	"github.com/binfs/binfs/index"
)

// Downloads returns how many bytes and packages would have to be downloaded from a repository to
// read all the content at or below entries. If wanted is not nil, it is called for what is below
// the entries, and whatever it returns false for is skipped.
//
// A directory that cannot be listed is not counted. The command gets the same error when it reads
// the directory.
func Downloads(ctx context.Context, wanted func(index.Entry) bool, entries ...index.Entry) (bytes int64, packages int) {
	counted := map[string]bool{}
	count := func(path string, e index.Entry, _ error) error {
		if path != "." && wanted != nil && !wanted(e) {
			return fs.SkipDir
		}
		d, ok := e.Dir.(index.Downloader)
		if !ok {
			d, ok = e.File.(index.Downloader)
		}
		if !ok {
			return nil
		}
		if key, size := d.Download(); size > 0 && !counted[key] {
			counted[key] = true
			bytes += size
		}
		return fs.SkipDir
	}
	for _, e := range entries {
		if e.Origin != nil && e.Origin.Remote {
			_ = index.Walk(ctx, ".", e, count) // It fails only if ctx is done.
		}
	}
	return bytes, len(counted)
}
