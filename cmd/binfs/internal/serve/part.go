package serve

import (
	"io/fs"
	"os"

	"github.com/binfs/binfs/index"
)

// A part is a directory below the top of a source, mounted alone. The kernel never
// sees the directories above it, so its own permissions stand for theirs too: it has
// the source's owner and group, and lets in nobody whom one of them would keep out.
type part struct {
	index.Dir
	route index.Route
	cfg   *Config
}

// A restatedPart follows a chmod or chown of the file that it lies in.
type restatedPart struct {
	part
	source index.Restater
}

func (p restatedPart) Restat() (index.Entry, error) {
	top, err := p.source.Restat()
	if err != nil {
		return index.Entry{}, err
	}
	return p.entryBelow(top), nil
}

// TopOf returns the entry to mount for the end of a route.
func (cfg *Config) TopOf(route index.Route) index.Entry {
	top := route.Entries[0]
	if len(route.Entries) == 1 {
		return top
	}
	p := part{route.End().Dir, route, cfg}
	e := p.entryBelow(top)
	if source, ok := top.Dir.(index.Restater); ok {
		e.Dir = restatedPart{p, source}
	}
	return e
}

// entryBelow returns the part's entry, given the top of the source as it is now.
func (p part) entryBelow(top index.Entry) index.Entry {
	e, way := p.route.End(), p.route.Entries
	e.Name, e.Provisional = "", false
	if top.Origin == nil { // A stream belongs to whoever mounts it.
		top.Origin = &index.Origin{UID: uint32(os.Geteuid()), GID: uint32(os.Getegid())}
	}
	allowed := mayEnter(top.Mode)
	for i := 1; i < len(way); i++ {
		perm := p.permissions(way[i], way[i].Origin != way[i-1].Origin, top.Origin)
		if i < len(way)-1 {
			perm = mayEnter(perm)
		}
		allowed &= perm
	}
	e.Mode = e.Mode&^fs.ModePerm | allowed
	if e.Origin != nil {
		origin := *e.Origin
		origin.UID, origin.GID, origin.ACL = top.Origin.UID, top.Origin.GID, top.Origin.ACL
		origin.ID += "/" + p.route.Path() // Inode numbers depend on it.
		e.Origin = &origin
	}
	return e
}

// permissions returns what dir surely grants to the source's owner, to its group and to
// all others. In a mount of the whole source, dir belongs to the mounting user, unless
// it has an origin of its own.
func (p part) permissions(dir index.Entry, ownOrigin bool, source *index.Origin) fs.FileMode {
	uid, gid := uint32(os.Geteuid()), uint32(os.Getegid())
	if p.cfg.GID != nil {
		gid = *p.cfg.GID
	}
	owner, group, other := dir.Mode>>6&0o7, dir.Mode>>3&0o7, dir.Mode&0o7
	if ownOrigin {
		uid, gid = dir.Origin.UID, dir.Origin.GID
		if dir.Origin.ACL {
			group, other = 0, 0
		}
	}
	if gid != source.GID {
		group, other = group&other, group&other
	}
	if uid != source.UID && p.cfg.AllowOther && p.cfg.UID == nil {
		const write = 0o2 // It grants nothing here, but cp -a copies it.
		owner, group, other = group&other|owner&write, group&owner, other&owner
	}
	return owner<<6 | group<<3 | other
}

// mayEnter returns all the bits of each class of users that may search a directory.
func mayEnter(mode fs.FileMode) fs.FileMode { return mode & 0o111 * 0o7 }
