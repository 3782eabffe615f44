package local

import (
	"fmt"
	"io/fs"
	"os"

	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/index"
)

// Describe returns the mode and origin of an open file of any type.
func Describe(f *os.File) (index.Entry, error) {
	info, err := host.Stat(f)
	if err != nil {
		return index.Entry{}, err
	}
	return EntryOf(info, host.HasACL(f)), nil
}

// EntryOf returns the mode and origin of a file. acl says whether it has an
// access control list.
func EntryOf(info host.Info, acl bool) index.Entry {
	return index.Entry{Mode: info.Mode, Origin: &index.Origin{
		ID: originID(info), ModTime: info.ModTime, ChangeTime: info.ChangeTime, UID: info.UID, GID: info.GID, ACL: acl,
	}}
}

// originID returns the [index.Origin] ID of a file, which changes whenever the file does. The ID of
// a directory stays the same while its entries come and go.
func originID(info host.Info) string {
	if info.Mode.IsDir() {
		return info.ID.String()
	}
	return fmt.Sprintf("%s:%x:%x:%x", info.ID, info.Size, info.ModTime.UnixNano(), info.ChangeTime.UnixNano())
}

func isBlockDevice(mode fs.FileMode) bool { return mode.Type() == fs.ModeDevice }
