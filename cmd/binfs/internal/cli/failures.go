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

// failures collects the errors that do not stop a command. One cause, such as a damaged package,
// can affect thousands of paths, so errors are grouped by cause, and flush prints each group once
// with the number of its paths. The zero value is ready to use. It is not safe for concurrent use.
type failures struct {
	tell   func(error)         // if not nil, prints errors instead of the function report
	seen   bool                // whether there has been any error
	causes []*cause            // the groups not yet printed, in order of their first error
	known  map[causeKey]*cause // the same groups, by key
}

// A causeKey identifies a group of errors: those with one cause in one source.
type causeKey struct {
	source string
	cause  failure.Cause
}

// A cause is a group of errors that is printed as one line.
type cause struct {
	source, path string // path is the affected path that sorts first
	err          error  // the error at path
	paths        int    // the number of affected paths
}

// at records an error at a path in a source, to be printed by flush. It ignores a nil error.
func (f *failures) at(source, path string, err error) { f.within(source, "", path, err) }

// in returns a function that calls [failures.at] with the given source.
func (f *failures) in(source string) func(path string, err error) {
	return func(path string, err error) { f.at(source, path, err) }
}

// within is like at, for a path inside a container that is itself in a folder or a repository.
// member is the path of that container, or "" if there is none. Damage in two members forms two
// groups, even if the messages are equal.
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
	if errors.Is(err, fs.ErrNotExist) { // The user named this path, so report it by itself.
		f.add(pathError(source, path, err))
		return
	}
	c := f.causeOf(source, member, err)
	c.paths++
	if c.paths == 1 || path < c.path {
		c.path, c.err = path, err
	}
}

// causeOf returns the group of the earlier errors that have the same cause as err. If there are
// none, it adds an empty group.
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

// add prints an error immediately, without grouping it, and records that the command has failed. It
// ignores a nil error.
func (f *failures) add(err error) {
	if err != nil {
		f.report(err)
		f.seen = true
	}
}

// report prints an error or a warning, without recording a failure.
func (f *failures) report(err error) {
	if f.tell != nil {
		f.tell(err)
	} else {
		report(err)
	}
}

// flush prints one line for each group of errors, and forgets the groups.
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

// err calls flush, and returns errReported if there has been any error, or else nil.
func (f *failures) err() error {
	f.flush()
	if f.seen {
		return errReported
	}
	return nil
}

// pathError returns err with the source and the path in front, as in "pack.spp: assets: ...".
func pathError(source, path string, err error) error {
	return fmt.Errorf("%s: %w", displayName(source), errorAt(source, path, err))
}

// errorAt returns err with the path in front, unless the path is ".". It rewords "file does not
// exist" as "no such file or directory", and adds an explanation if the missing path looks as if it
// was meant as another source.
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
