package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index/failure"
)

// failures collects the errors after which a command carries on. One cause can
// spoil thousands of paths, so each is told once, with a count.
type failures struct {
	tell   func(error) // in place of report, if not nil
	seen   bool
	causes []*cause
	known  map[causeKey]*cause
}

type causeKey struct {
	source string
	cause  failure.Cause
}

type cause struct {
	source, path string // of the paths that it affects, the first by name
	err          error
	paths        int
}

// at notes an error at a path in a source, unless it is nil.
func (f *failures) at(source, path string, err error) { f.within(source, "", path, err) }

// in returns [failures.at] for one source.
func (f *failures) in(source string) func(path string, err error) {
	return func(path string, err error) { f.at(source, path, err) }
}

// within is like at, for a path in a member of a folder or repository.
func (f *failures) within(source, member, path string, err error) {
	if err == nil {
		return
	}
	if unlisted, ok := errors.AsType[*pick.UnlistedError](err); ok {
		for i, dir := range unlisted.Paths {
			f.at(source, dir, unlisted.Causes[i])
		}
		return
	}
	if errors.Is(err, fs.ErrNotExist) { // The user has named each of these.
		f.add(pathError(source, path, err))
		return
	}
	c := f.causeOf(source, member, err)
	c.paths++
	if c.paths == 1 || path < c.path {
		c.path, c.err = path, err
	}
}

// causeOf returns the cause that an error shares with earlier ones, or a new one.
func (f *failures) causeOf(source, member string, err error) *cause {
	key := causeKey{source: source}
	key.cause, _ = failure.CauseOf(err, member)
	if f.known == nil {
		f.known = map[causeKey]*cause{}
	}
	if f.known[key] == nil {
		f.known[key] = &cause{source: source}
		f.causes, f.seen = append(f.causes, f.known[key]), true
	}
	return f.known[key]
}

// add reports an error at once, unless it is nil.
func (f *failures) add(err error) {
	if err != nil {
		f.report(err)
		f.seen = true
	}
}

func (f *failures) report(err error) {
	if f.tell != nil {
		f.tell(err)
	} else {
		report(err)
	}
}

// flush reports what has been noted.
func (f *failures) flush() {
	for _, c := range f.causes {
		err := pathError(c.source, c.path, c.err)
		if c.paths > 1 {
			err = fmt.Errorf("%w; this affects %d paths", err, c.paths)
		}
		f.report(err)
	}
	f.causes, f.known = nil, nil
}

// err flushes, and returns the command's outcome.
func (f *failures) err() error {
	f.flush()
	if f.seen {
		return errReported
	}
	return nil
}

// pathError returns the error for a path in a source, and names both.
func pathError(source, path string, err error) error {
	return fmt.Errorf("%s: %w", displayName(source), errorAt(source, path, err))
}

// errorAt is pathError without the name of the source.
func errorAt(source, path string, err error) error {
	if more, ok := strings.CutPrefix(err.Error(), fs.ErrNotExist.Error()); ok {
		err = errors.New("no such file or directory" + more)
		if containers.IsURL(path) || pick.NamedAlike(path, source) && exists(path) {
			err = errors.New("no such file or directory; it was taken for a PATH, not for another SOURCE")
		}
	}
	if path == "." {
		return err
	}
	return fmt.Errorf("%s: %w", path, err)
}
