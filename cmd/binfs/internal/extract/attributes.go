package extract

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/index/failure"
)

// attributes are what is kept of an entry, besides its name and content.
type attributes struct {
	job  *Job
	mode fs.FileMode
	// exact is set if mode is a stored one. Any other is subject to the umask, so it
	// is only given to the call that creates the entry.
	exact bool
	time  time.Time // zero if unknown
}

func (j *Job) attributesOf(e index.Entry) attributes {
	a := attributes{job: j, mode: e.Mode & (fs.ModePerm | fs.ModeSticky), exact: !e.DefaultMode}
	if e.DefaultMode {
		// 0644 becomes 0666, but the directory of a private container stays 0700.
		a.mode |= a.mode & 0o044 >> 1
	}
	if e.Origin != nil {
		a.time = e.Origin.ModTime
	}
	return a
}

// initialMode is the mode to create an entry with. It is as near to the final one as
// is safe while the entry is filled, since the disk may refuse to change it.
func (a attributes) initialMode(owner fs.FileMode) fs.FileMode {
	if a.exact {
		return a.mode&0o755 | owner
	}
	return a.mode
}

// apply makes those of the two calls that are needed.
func (a attributes) apply(chmod, chtimes func() error) error {
	if !a.time.IsZero() {
		if err := a.job.tolerate(chtimes()); err != nil {
			return err
		}
	}
	if !a.exact {
		return nil
	}
	return a.job.tolerate(chmod())
}

// tolerate makes one warning of a disk's refusals to set modes or times.
func (j *Job) tolerate(err error) error {
	if err == nil || !errors.Is(err, fs.ErrPermission) && !errors.Is(err, errors.ErrUnsupported) {
		return failure.WithoutPath(err)
	}
	j.refused.Do(func() {
		j.Report(".", skipped(fmt.Sprint("modes or times are not kept, since the destination refuses to set them: ", failure.WithoutPath(err))))
	})
	return nil
}

// protectWallet gives a wallet's content a mode that keeps it from other users.
func protectWallet(ctx context.Context, e index.Entry) (index.Entry, error) {
	if e.Name != "content.bin" || !e.DefaultMode || e.File == nil || e.Xattrs == nil {
		return e, nil
	}
	wallet := index.Xattr{Name: "user.rusk.type", Value: "wallet"}
	xattrs, err := e.Xattrs(ctx, wallet.Name)
	if slices.Contains(xattrs, wallet) {
		e.Mode, e.DefaultMode = 0o600, false
	}
	return e, err
}
