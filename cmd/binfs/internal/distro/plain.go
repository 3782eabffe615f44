package distro

import (
	"context"
	"errors"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/containers/stone"
	"github.com/binfs/binfs/index"
)

var (
	errNoStone    = errors.New("it is named like a stone, but does not begin like one")
	errCompressed = errors.New("it is compressed, and in a folder such a stone is not read")
	errWrapped    = errors.New("it may be a stone that is compressed, pasted or damaged, and in a folder that is not read")
	errLink       = errors.New("the link does not lead to a stone")
)

// checkPlain returns an error for an entry that is no container, but may stand
// for one. A stone that is empty or cannot be opened must not pass for removed.
func (src *source) checkPlain(ctx context.Context, name string, e index.Entry) error {
	switch _, err := e.Size(ctx); {
	case err != nil:
		return err // What could not be examined may even be a directory.
	case stone.IsCompressedPackageName(e.Name):
		return errCompressed
	case !stone.Format.MatchesName(e.Name):
		return checkContent(ctx, e)
	}
	if e.Target != "" {
		if target, err := index.Stat(ctx, src.root, name); err == nil && target.Dir != nil {
			return nil // It is read under its own name.
		}
		return errLink
	}
	if e.File != nil {
		if _, err := e.File.Open(ctx); err != nil {
			return err
		}
	}
	return errNoStone
}

// checkContent looks for a stone in a plain file of any name.
func checkContent(ctx context.Context, e index.Entry) error {
	if e.Origin == nil || e.Origin.Head == "" {
		return nil // It is empty, or may not be read.
	}
	e.Name = ""
	format, may, err := containers.MayHold(ctx, e, containers.Options{})
	if may && (format == "stone" || format == "") {
		return errWrapped
	}
	return err
}
