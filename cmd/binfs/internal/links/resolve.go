package links

import (
	"context"
	"errors"
	"io/fs"

	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/index"
)

// ErrLoop is the error for a link that leads to one of its own ancestors. A walk misses nothing by
// skipping such a link.
var ErrLoop = errors.New("recursive directory loop")

// Resolve replaces a symbolic link in v with its target, under the link's name. It sets v.Err if
// the link cannot be followed, or to [ErrLoop] if entering the directory would make the walk loop.
// start is the path below root at which the walk began.
func Resolve(ctx context.Context, root index.Entry, start string, v *parallel.Visit) {
	if v.Entry.Mode.Type() == fs.ModeSymlink {
		target, err := index.Stat(ctx, root, v.Path)
		if err != nil {
			v.Err = err
			return
		}
		target.Name = v.Entry.Name
		v.Entry = target
	}
	if v.Entry.Dir != nil && v.Path != start {
		v.Err = checkLoop(ctx, root, start, v.Path)
	}
}

// checkLoop returns [ErrLoop] if the path dir leads, through links, to the same directory as one of
// its ancestors in the walk.
func checkLoop(ctx context.Context, root index.Entry, start, dir string) error {
	here, err := index.Resolve(ctx, root, dir+"/")
	if err != nil || len(here.Links) == 0 {
		return err
	}
	// The ancestors are the prefixes of the path, back to where the walk began.
	above := []string{start}
	for i, c := range dir {
		if c == '/' && (i > len(start) || start == ".") {
			above = append(above, dir[:i])
		}
	}
	for _, dir := range above {
		there, err := index.Resolve(ctx, root, dir+"/")
		if err != nil {
			return err
		}
		if there.Path() == here.Path() {
			return ErrLoop
		}
	}
	return nil
}
