//go:build linux

package fs

import (
	"log"

	gofs "github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
)

// maxRead is the largest read request. go-fuse gives each idle thread a buffer
// of this size.
const maxRead = 128 << 10

// maxBackground is how many asynchronous requests may be pending. Most reads are asynchronous. At
// this limit every reader has to wait, so it must exceed the number of reads that could be waiting
// for one slow download. The kernel may lower it for users other than root.
const maxBackground = 1 << 14

func (f *filesystem) fuseOptions() *gofs.Options {
	logger := log.New(debugWriter{f.opts.Log}, "go-fuse: ", 0)
	negative := forever
	return &gofs.Options{
		NullPermissions: true,
		NegativeTimeout: &negative,
		RootStableAttr:  &gofs.StableAttr{Ino: rootIno},
		Logger:          logger,
		MountOptions: fuse.MountOptions{
			MaxWrite:                 maxRead,
			MaxBackground:            maxBackground,
			EnableSymlinkCaching:     true,
			ExplicitDataCacheControl: true,
			DisableSplice:            true,        // Bytes must pass through the server to be checked.
			DisableReadDirPlus:       f.follows(), // The kernel would look each name up again anyway.
			PanicHandler:             f.recovered,
			Logger:                   logger,
		},
	}
}
