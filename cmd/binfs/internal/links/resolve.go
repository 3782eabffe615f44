package links

import (
	"context"
	"errors"
	"io/fs"

	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/index"
)

// ErrLoop is the error of a link that leads to a directory above it. Nothing is
// lost by passing over it.
var ErrLoop = errors.New("recursive directory loop")

// Resolve puts what a link leads to in its place, or sets the visit's error. The
// walk began at the path start below root.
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

func checkLoop(ctx context.Context, root index.Entry, start, dir string) error {
	here, err := pick.Resolve(ctx, root, dir+"/")
	if err != nil || len(here.Links) == 0 {
		return err
	}
	// The directories above are the prefixes of the path, back to where the walk began.
	above := []string{start}
	for i, c := range dir {
		if c == '/' && (i > len(start) || start == ".") {
			above = append(above, dir[:i])
		}
	}
	for _, dir := range above {
		there, err := pick.Resolve(ctx, root, dir+"/")
		if err != nil {
			return err
		}
		if there.Path == here.Path {
			return ErrLoop
		}
	}
	return nil
}
