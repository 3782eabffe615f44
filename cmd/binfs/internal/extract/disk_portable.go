//go:build !linux || portable

package extract

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"syscall"

	"github.com/binfs/binfs/index/failure"
)

// A disk creates entries in one open directory. This version uses only what package os offers on
// every system, so it has no unnamed files, no named pipes, and no rename that refuses to replace.
type disk struct{ root *os.Root }

func newDisk(root *os.Root) (*disk, error) { return &disk{root}, nil }

func (*disk) close() error                       { return nil }
func (d *disk) setAttributes(a attributes) error { return setAttributes(d.root, ".", a) }

func (*disk) createUnnamed(attributes) unnamedFile { return nil }
func (*disk) renameIfFree(_, _ string) error       { return errors.ErrUnsupported }

func (d *disk) create(name string, a attributes) (file, error) {
	f, err := d.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, a.initialMode(0o600))
	return &namedFile{file: f, root: d.root, name: name}, failure.WithoutPath(err)
}

// symlink creates a symbolic link. It cannot set the link's time.
func (d *disk) symlink(name, target string, _ attributes) error {
	if err := d.root.Symlink(target, name); err != nil {
		return fmt.Errorf("cannot make a symbolic link: %w", failure.WithoutPath(err))
	}
	return nil
}

func (d *disk) remove(name string) error {
	const invalidFunction = syscall.Errno(1)
	err := d.root.Remove(name)
	if runtime.GOOS == "windows" && errors.Is(err, invalidFunction) { // Wine 8 lacks the call that os.Root uses.
		return os.Remove(filepath.Join(d.root.Name(), name))
	}
	return err
}

func (*disk) mkfifo(string, attributes) error {
	return skipped("named pipes are extracted only on Linux")
}

// A namedFile is a [file] that gets its attributes only after it is closed, because Windows may
// change the time until then.
type namedFile struct {
	file       *os.File
	root       *os.Root
	name       string
	attributes *attributes
}

func (f *namedFile) write(p []byte) error {
	_, err := f.file.Write(p)
	return failure.WithoutPath(err)
}

func (f *namedFile) setAttributes(a attributes) error {
	f.attributes = &a
	return nil
}

func (f *namedFile) close() error {
	if err := f.file.Close(); err != nil || f.attributes == nil {
		return failure.WithoutPath(err)
	}
	return setAttributes(f.root, f.name, *f.attributes)
}

func setAttributes(root *os.Root, name string, a attributes) error {
	return a.apply(
		func() error { return root.Chmod(name, a.mode) },
		func() error { return root.Chtimes(name, a.time, a.time) })
}
