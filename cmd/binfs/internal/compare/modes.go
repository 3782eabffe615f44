package compare

import (
	"io/fs"
	"runtime"

	"github.com/binfs/binfs/index"
)

// diskHasModes is a variable so that tests can apply Windows's rule anywhere.
var diskHasModes = runtime.GOOS != "windows"

// withKnownModes gives a folder's own file the permissions of the other side, on a
// system whose files have none. So a pack equals what was extracted from it.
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

// withKnownOwners gives an entry without a stored owner, such as an extracted file, that
// of the other side. A directory that is only implied stays root's.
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

func isOnDisk(e *index.Entry) bool { return e.Origin != nil && e.Origin.FileID != "" }
