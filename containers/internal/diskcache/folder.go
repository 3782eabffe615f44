package diskcache

import (
	"io/fs"
	"os"
	"strings"

	"github.com/binfs/binfs/containers/internal/host"
)

type folder struct {
	root *os.Root
	path string
}

type entry struct {
	fs.FileInfo
	folder    *folder
	protected bool
}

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

func (e entry) isTemporary() bool { return strings.HasSuffix(e.Name(), host.PartSuffix) }
func (e entry) remove() bool      { return host.Remove(e.folder.root, e.Name()) == nil }
