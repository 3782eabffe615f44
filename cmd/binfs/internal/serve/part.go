package serve

import (
	"io/fs"
	"os"

	"github.com/binfs/binfs/index"
)

// A part is a directory below the top of a source that is mounted on its own, as in binfs mount
// a.stone/files DIR.
//
// The kernel never sees the directories above a part, so the part's own permissions have to stand
// for theirs too. It has the source's owner and group, and admits no user whom one of those
// directories would keep out.
type part struct {
	index.Dir
	route index.Route // from the top of the source to the part
	cfg   *Config
}

// A restatedPart is a part that implements [index.Restater], so that the mount reflects a chmod or
// chown of the source file.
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

// TopOf returns the entry to mount for the directory at the end of route. If that is not the top of
// the source, its owner and permissions are adjusted so that it is no more accessible than in a
// mount of the whole source.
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

// entryBelow returns the part's entry, with the owner and the permissions that follow from top,
// which is the current entry for the top of the source.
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
		origin.ID += "/" + p.route.Path() // Inode numbers are derived from the ID.
		e.Origin = &origin
	}
	return e
}

// permissions returns the permissions that dir is certain to grant to the source's owner, to the
// source's group and to all others. In a mount of the whole source, dir belongs to the mounting
// user, or to the owner in its Origin if ownOrigin is set. Where that differs from the source's
// owner or group, a user may be in either of two classes for dir, and gets only what both classes
// have.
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
		const write = 0o2 // Keep the owner's write bit. It grants nothing in a read-only mount, but cp -a copies it.
		owner, group, other = group&other|owner&write, group&owner, other&owner
	}
	return owner<<6 | group<<3 | other
}

// mayEnter returns a mask with rwx for each class of users (owner, group, others) that has search
// permission in mode. For example, 0o714 gives 0o770.
func mayEnter(mode fs.FileMode) fs.FileMode { return mode & 0o111 * 0o7 }
