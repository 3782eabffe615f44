package cli

import (
	"cmp"
	"context"
	"errors"
	"os"
	"strings"
	"sync"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// diffOperands are the arguments of diff, check or deps, and the containers opened for them. In
// each array, index 0 is the old side (A) and index 1 is the new side (B).
type diffOperands struct {
	sources [2]string
	// isSingle is set if check or deps was given one source and no --with. Both elements of sources
	// are then that source.
	isSingle bool
	// inner are the paths that were joined to the sources, if any.
	inner [2]string
	// paths are the PATH arguments as they were typed.
	paths      []string
	containers [2]*containers.Container
	// overlays are the local builds that --with names, once readOverlays has read them.
	overlays []*distro.Overlay
}

// readOperands sorts the arguments into two sources and any PATHs, without opening anything. If
// there is only one source, as there may be with --with, it is used for both sides.
func (o *sourceFlags) readOperands(args []string) (*diffOperands, error) {
	if err := o.checkFlags(); err != nil {
		return nil, err
	}
	isSingle := len(args) == 1 && len(o.With) == 0
	if len(args) == 1 || len(o.With) > 0 && !isRepoSource(args[1]) {
		args = append([]string{args[0]}, args...)
	}
	operands := &diffOperands{paths: args[2:], isSingle: isSingle}
	for side := range operands.sources {
		operands.sources[side], operands.inner[side], _ = pick.Split(args[side], o.Repo)
	}
	switch {
	case operands.sources == [2]string{stdin, stdin} && !isSingle:
		return nil, usageError{errors.New("only one side can be standard input")}
	case operands.joined() && len(operands.paths) > 0:
		return nil, usageError{errors.New("give either joined paths or PATHs, not both")}
	}
	return operands, nil
}

// isRepoSource reports whether the second argument of diff --with is a second repository, as
// opposed to a PATH in the first. An argument that begins with a name from the top of a
// repository's tree, such as stones/nano, is a PATH unless it exists on disk. Any other argument is
// a repository, unless it is a glob and not a URL.
func isRepoSource(word string) bool {
	switch top, _, _ := strings.Cut(pick.Clean(word), "/"); top {
	case "stones", "packages", "root", "root.json", "header.json":
		_, err := os.Stat(word)
		return err == nil
	}
	return containers.IsURL(word) || !pick.HasMeta(word)
}

// joined reports whether a path is joined to either source.
func (o *diffOperands) joined() bool { return o.inner != [2]string{} }

// areWhole reports whether the command is about the whole sources, with no path in them.
func (o *diffOperands) areWhole() bool { return len(o.paths) == 0 && !o.joined() }

// open opens both sources concurrently, and expands each joined path, which must match exactly one
// entry. The stones in withStones.With are added only to the new side. If both sides are the same,
// they share one container. The caller must call close even after an error.
func (o *diffOperands) open(ctx context.Context, withStones sourceFlags) error {
	plain := withStones
	plain.With = nil
	var errs [2]error
	var opening sync.WaitGroup
	opening.Go(func() { o.containers[0], errs[0] = plain.open(ctx, o.sources[0]) })
	if o.sources[0] == o.sources[1] && len(withStones.With) == 0 {
		opening.Wait()
		o.containers[1] = o.containers[0]
	} else {
		o.containers[1], errs[1] = withStones.open(ctx, o.sources[1])
		opening.Wait()
	}
	if err := cmp.Or(errs[:]...); err != nil {
		return err
	}
	for side, inner := range o.inner {
		if inner == "" {
			continue
		}
		found, err := pick.Expand(ctx, inner, o.containers[side].Root)
		if err == nil && len(found) > 1 {
			err = errors.New("a joined path must match only one entry")
		}
		if err != nil {
			return pathError(o.sources[side], inner, err)
		}
		o.inner[side] = found[0]
	}
	return nil
}

// close closes both sides. It does so concurrently, since freeing a large cache takes a while.
func (o *diffOperands) close() {
	var closing sync.WaitGroup
	for side, c := range o.containers {
		if c != nil && (side == 0 || c != o.containers[0]) {
			closing.Go(func() { c.Close() })
		}
	}
	closing.Wait()
}

// update returns the two containers as the states before and after an update of packages. The first
// is nil if there is only one source.
func (o *diffOperands) update() [2]*containers.Container {
	if o.isSingle {
		return [2]*containers.Container{nil, o.containers[1]}
	}
	return o.containers
}

// sides returns the two trees to compare, each with its joined path.
func (o *diffOperands) sides() (sides [2]compare.Side) {
	for side, c := range o.containers {
		sides[side] = compare.Side{Root: c.Root, Path: o.inner[side]}
	}
	return sides
}

// expandPaths returns the paths that the PATH arguments match in either tree. It returns an error
// if a PATH matches nothing in both. If a PATH has matches but also meets an error, such as a
// directory that cannot be listed, that error goes to failed.
func (o *diffOperands) expandPaths(ctx context.Context, failed *failures) (paths []pick.Path, err error) {
	roots := []index.Entry{o.containers[0].Root, o.containers[1].Root}
	for _, typed := range o.paths {
		found, err := pick.Expand(ctx, typed, roots...)
		if err != nil {
			// Find out which source the error belongs to, so that the message can name it.
			source := o.sources[1]
			if _, oldErr := pick.Expand(ctx, typed, roots[0]); oldErr != nil && !pick.IsAbsent(oldErr) {
				source, err = o.sources[0], oldErr
			}
			if len(found) == 0 {
				return nil, pathError(source, typed, err)
			}
			failed.at(source, typed, err)
		}
		for _, path := range found {
			paths = append(paths, pick.Path{Typed: path, Matched: path != typed})
		}
	}
	return paths, nil
}
