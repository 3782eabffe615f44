package distro

import (
	"context"
	"errors"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/containers"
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
	case isNamedLikeCompressedStone(e.Name):
		return errCompressed
	case !isNamedLikeStone(e.Name):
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

func isNamedLikeCompressedStone(name string) bool {
	ext := path.Ext(name)
	plain := strings.TrimSuffix(name, ext)
	return slices.Contains([]string{".gz", ".zst", ".xz", ".bz2", ".lz4"}, ext) && path.Ext(plain) == ".stone" && isNamedLikeStone(plain)
}

// isNamedLikeStone is false for ._NAME, in which macOS keeps the attributes of NAME.
func isNamedLikeStone(name string) bool {
	patterns := []string{"*.stone", "stone.index", "*.stone.index", "manifest.*.bin"}
	return !strings.HasPrefix(name, "._") && slices.ContainsFunc(patterns, func(pattern string) bool {
		matched, _ := path.Match(pattern, name) // The patterns are valid.
		return matched
	})
}
