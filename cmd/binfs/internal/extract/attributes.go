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

// attributes are the mode and the modification time that an entry gets on disk.
type attributes struct {
	job  *Job
	mode fs.FileMode
	// exact is set if mode is stored in the container, and so is applied with chmod. A default mode
	// is subject to the umask, so it is only passed to the call that creates the entry.
	exact bool
	time  time.Time // zero if unknown
}

// attributesOf returns the attributes for e. It drops the setuid and setgid bits.
func (j *Job) attributesOf(e index.Entry) attributes {
	a := attributes{job: j, mode: e.Mode & (fs.ModePerm | fs.ModeSticky), exact: !e.DefaultMode}
	if e.DefaultMode {
		// Let whoever may read also write, and leave the rest to the umask. So 0644 becomes 0666,
		// but the directory of a private container stays 0700.
		a.mode |= a.mode & 0o044 >> 1
	}
	if e.Origin != nil {
		a.time = e.Origin.ModTime
	}
	return a
}

// initialMode returns the mode with which to create the entry. owner has the permissions that binfs
// needs in order to fill it. The mode is as close to the final one as is safe while the entry is
// being filled, since the file system may refuse to change it later.
func (a attributes) initialMode(owner fs.FileMode) fs.FileMode {
	if a.exact {
		return a.mode&0o755 | owner
	}
	return a.mode
}

// apply calls chtimes if the time is known, and chmod if the mode is exact. A refusal of either is
// only a warning; see [Job.tolerate].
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

// tolerate filters the error from setting a mode or a time. If the file system has refused or does
// not support the call, tolerate returns nil, and reports a warning the first time. It returns any
// other error.
func (j *Job) tolerate(err error) error {
	if err == nil || !errors.Is(err, fs.ErrPermission) && !errors.Is(err, errors.ErrUnsupported) {
		return failure.WithoutPath(err)
	}
	j.refused.Do(func() {
		j.Report(".", skipped(fmt.Sprint("modes or times are not kept, since the destination refuses to set them: ", failure.WithoutPath(err))))
	})
	return nil
}

// protectWallet returns e with the mode 0600 if it is the content of a Rusk wallet, to keep it from
// other users. It returns any other entry unchanged.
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
