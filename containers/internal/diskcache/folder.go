package diskcache

import (
	"io/fs"
	"os"
	"strings"

	"github.com/binfs/binfs/containers/internal/host"
)

// A folder is an open directory of entries.
type folder struct {
	root *os.Root
	path string
}

// An entry is one file of a folder, as it was when the folder was listed.
type entry struct {
	fs.FileInfo
	folder    *folder
	protected bool // see IndexSuffix
}

// onDisk estimates the disk space that a file of the given size takes, in bytes.
func onDisk(size int64) int64 {
	const block = 4096
	return (size + block - 1) / block * block
}

func (f *folder) list() ([]fs.FileInfo, error) {
	dir, err := f.root.Open(".")
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	return dir.Readdir(-1)
}

// isTemporary reports whether e is a file that has not been given its final name.
func (e entry) isTemporary() bool { return strings.HasSuffix(e.Name(), host.PartSuffix) }

// remove removes e, and reports whether that succeeded.
func (e entry) remove() bool { return host.Remove(e.folder.root, e.Name()) == nil }
