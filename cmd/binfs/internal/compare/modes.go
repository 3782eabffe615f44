package compare

import (
	"io/fs"
	"runtime"

	"github.com/binfs/binfs/index"
)

// diskHasModes is set if this system's files have Unix permissions. It is a variable so that tests
// can apply Windows's rule anywhere.
var diskHasModes = runtime.GOOS != "windows"

// withKnownModes returns p with the permissions of a plain file on disk replaced by those of the
// other side's file, if this system has no Unix permissions. That makes a container compare equal
// to the files that were extracted from it. The original entries are not modified.
func (p pair) withKnownModes() pair {
	if diskHasModes || p[0] == nil || p[1] == nil {
		return p
	}
	for side, e := range p {
		if other := p[1-side]; isOnDisk(e) && other.File != nil {
			adopted := *e
			adopted.Mode = e.Mode.Type() | other.Mode&^fs.ModeType
			p[side] = &adopted
			break
		}
	}
	return p
}

// withKnownOwners returns p with the other side's owner given to an entry that has no stored owner,
// such as an extracted file. An entry with no stored mode either, such as a directory that a
// package only implies, keeps root as its owner. The original entries are not modified.
func (p pair) withKnownOwners() pair {
	for side, e := range p {
		if other := p[1-side]; e != nil && other != nil && !e.HasOwner && !e.DefaultMode && other.UID|other.GID != 0 {
			adopted := *e
			adopted.UID, adopted.GID = other.UID, other.GID
			p[side] = &adopted
		}
	}
	return p
}

// isOnDisk reports whether e stands for a file of the host, rather than for one that is stored in a
// container.
func isOnDisk(e *index.Entry) bool { return e.Origin != nil && e.Origin.FileID != "" }
