package fs

import (
	"log"
	"os"
	"strings"
	"syscall"
	"unicode"

	gofs "github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
)

// maxRead is the largest read request. go-fuse gives each idle thread a buffer
// of this size.
const maxRead = 128 << 10

func (f *filesystem) fuseOptions() *gofs.Options {
	logger := log.New(debugWriter{f.opts.Log}, "go-fuse: ", 0)
	negative := forever
	opts := &gofs.Options{
		NullPermissions: true,
		NegativeTimeout: &negative,
		RootStableAttr:  &gofs.StableAttr{Ino: rootIno},
		Logger:          logger,
		MountOptions: fuse.MountOptions{
			Name:                     subtype,
			FsName:                   printable(f.opts.Source),
			AllowOther:               f.opts.AllowOther,
			MaxWrite:                 maxRead,
			MaxBackground:            64,
			EnableSymlinkCaching:     true,
			ExplicitDataCacheControl: true,
			DisableSplice:            true, // Bytes are checked after they are read.
			PanicHandler:             f.recovered,
			Logger:                   logger,
		},
	}
	if os.Geteuid() == 0 {
		// These replace go-fuse's default flags rather than add to them.
		opts.DirectMountStrict = true
		opts.DirectMountFlags = syscall.MS_RDONLY | syscall.MS_NOSUID | syscall.MS_NODEV
	} else {
		opts.Options = []string{"ro", "nosuid", "nodev"}
	}
	if f.opts.NoExec {
		opts.Options = append(opts.Options, "noexec")
	}
	if f.opts.AllowOther {
		// Otherwise only the mounting user gets in, who can read the source and
		// so may read all of it, whatever modes it stores.
		opts.Options = append(opts.Options, "default_permissions")
	}
	return opts
}

// printable keeps control characters out of the mount table.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return '?'
		}
		return r
	}, s)
}
