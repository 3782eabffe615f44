package index

// A Follower is a [Live] directory whose symbolic links can be followed as the host would follow
// them, also out of the tree. Only the command line needs it, to reach the containers that a folder
// has links to.
type Follower interface {
	Live
	// Follow returns the entry that the named link leads to, under the link's name. The link may
	// lead into binfs's own mount, so calling Follow while serving a FUSE request could deadlock.
	Follow(name string) (Entry, error)
}
