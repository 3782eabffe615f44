package host

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
)

var errOtherUser = errors.New("it belongs to another user")

// PartSuffix ends the temporary name of a [TempFile], in the cases where it needs one.
const PartSuffix = ".part"

// A TempFile is a new file that gets its final name only once it is complete, from
// [TempFile.Publish]. Where the system allows, it has no name at all until then, so an interrupted
// program leaves nothing behind.
type TempFile struct {
	*os.File
	root *os.Root
	part string // its temporary name, if it has one
}

// CreateTemp creates an empty TempFile in the directory root.
func CreateTemp(root *os.Root) (*TempFile, error) {
	if f, err := createLinkable(root); err == nil {
		return &TempFile{File: f, root: root}, nil
	}
	part := rand.Text() + PartSuffix
	f, err := root.OpenFile(part, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	return &TempFile{File: f, root: root, part: part}, nil
}

// Publish gives the file its final name, and atomically replaces any file of that name. The file
// stays open.
func (f *TempFile) Publish(name string) error {
	if f.part == "" {
		if err := link(f.File, f.root, name); !errors.Is(err, fs.ErrExist) {
			return err
		}
		// Only a rename replaces a file in one step, whatever other processes are doing.
		part := rand.Text() + PartSuffix
		if err := link(f.File, f.root, part); err != nil {
			return err
		}
		f.part = part
	}
	if err := f.root.Rename(f.part, name); err != nil {
		return err
	}
	f.part = ""
	return nil
}

// Close closes the file, and removes it unless it has been published.
func (f *TempFile) Close() error {
	err := f.File.Close()
	if f.part != "" {
		_ = Remove(f.root, f.part) // A user, or a cleanup of old files, may have removed it.
	}
	return err
}
