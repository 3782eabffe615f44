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

// checkPlain examines an entry that a folder does not show as a container, and returns an error if
// it may have been meant as a stone. Without that error, a package whose stone is empty or cannot
// be opened would be reported as removed. name is the entry's path in the source.
func (src *source) checkPlain(ctx context.Context, name string, e index.Entry) error {
	switch _, err := e.Size(ctx); {
	case err != nil:
		return err // An entry that could not be examined may even be a directory.
	case stone.IsCompressedPackageName(e.Name):
		return errCompressed
	case !stone.Format.MatchesName(e.Name):
		return checkContent(ctx, e)
	}
	if e.Target != "" {
		if target, err := index.Stat(ctx, src.root, name); err == nil && target.Dir != nil {
			return nil // The walk reads the link's target under its own path.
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

// checkContent returns errWrapped if the content of a plain file looks like a stone that is
// compressed, pasted as text or damaged. It ignores the file's name.
func checkContent(ctx context.Context, e index.Entry) error {
	if e.Origin == nil || e.Origin.Head == "" {
		return nil // The file is empty, or the user may not read it.
	}
	e.Name = ""
	format, may, err := containers.MayHold(ctx, e, containers.Options{})
	if may && (format == "stone" || format == "") {
		return errWrapped
	}
	return err
}
