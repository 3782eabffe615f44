package local

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/binfs/binfs/containers/internal/host"
)

// Inputs records the paths from which a tree was built, and the state of each at that time, so that
// [Inputs.Changed] can later report whether the tree is out of date. Add a path before opening it,
// so that a change between the two steps is detected too.
//
// Adding to a nil Inputs does nothing. Once all paths have been added, an Inputs is safe for
// concurrent use.
type Inputs struct {
	// Exact makes every change count, even a chmod. Adding a path then fails if changes to it could
	// not be detected, as for a pipe.
	Exact bool

	resolver host.Resolver
	paths    []input
}

// An input is one recorded path.
type input struct {
	path string
	info host.Info // zero if the path did not exist
	err  error     // why info is not known
	// listed is set for a directory that counts as changed when its entries change, and not only
	// when it is replaced.
	listed bool
	// content, if not nil, is all the bytes of the file.
	content []byte
}

// Add records a file, a directory or a path that does not exist. A directory counts as changed only
// if it is removed or replaced.
func (in *Inputs) Add(path string) error { return in.add(input{path: path}) }

// AddListed is like Add, but a directory also counts as changed if names in it are added or
// removed.
func (in *Inputs) AddListed(path string) error { return in.add(input{path: path, listed: true}) }

func (in *Inputs) add(p input) error {
	if in == nil {
		return nil
	}
	if p.path, p.err = host.Absolute(p.path); p.err == nil {
		p.info, p.err = in.stat(p.path)
	}
	if mode := p.info.Mode; p.err == nil && !mode.IsRegular() && !mode.IsDir() {
		p.err = errors.New("it is neither a regular file nor a folder")
	}
	in.paths = append(in.paths, p)
	switch {
	case !in.Exact:
		return nil
	case p.err != nil:
		return fmt.Errorf("cannot follow it: %w", p.err)
	}
	// Before Linux 6.13, two writes within one tick of the clock give a file the same times. So
	// wait until a tick has passed since the last change. Every write then either precedes the
	// caller's read or changes the times.
	const tick = 10 * time.Millisecond
	time.Sleep(min(tick-time.Since(p.info.ChangeTime), tick))
	return nil
}

// stat describes the file at path. It returns a zero Info and no error if there is no such file.
func (in *Inputs) stat(path string) (host.Info, error) {
	info, err := in.resolver.Stat(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return host.Info{}, nil
	}
	return info, err
}

// SetContent records the bytes of the file that was added last. That file then counts as changed
// only while its bytes differ, whatever its times and mode. SetContent does nothing if Exact is
// set.
func (in *Inputs) SetContent(content []byte) {
	if len(in.paths) > 0 && !in.Exact {
		in.paths[len(in.paths)-1].content = content
	}
}

// Changed reports whether any recorded path has changed since it was added. If no path is known to
// have changed, but some path cannot be examined, it returns false and the reason. An Inputs
// without paths always gives an error.
func (in *Inputs) Changed() (changed bool, err error) {
	if in == nil || len(in.paths) == 0 {
		return false, errors.New("the source is not watched")
	}
	for _, p := range in.paths {
		changed, pathErr := in.changed(p)
		if changed {
			return true, nil
		}
		err = errors.Join(err, pathErr)
	}
	return false, err
}

func (in *Inputs) changed(p input) (bool, error) {
	if p.err != nil {
		return false, p.err
	}
	now, err := in.stat(p.path)
	switch {
	case err != nil || now.Unchanged(p.info):
		return false, err
	case now.Mode.IsDir() && !p.listed:
		return now.ID != p.info.ID || !p.info.Mode.IsDir(), nil
	case p.content != nil && now.Mode.IsRegular() && now.Size == int64(len(p.content)):
		return differs(p.path, p.content)
	}
	return true, nil
}

// differs reports whether the file at path does not begin with content.
func differs(path string, content []byte) (bool, error) {
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return false, err
	}
	defer f.Close()
	buf := make([]byte, 64<<10)
	for want := range slices.Chunk(content, len(buf)) {
		n, err := io.ReadFull(f, buf[:len(want)])
		if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
			return false, err
		}
		if !bytes.Equal(buf[:n], want) {
			return true, nil
		}
	}
	return false, nil
}
