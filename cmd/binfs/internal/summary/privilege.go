package summary

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/containers/stone"
)

// A Privilege is a change in what a path grants, or in who may use it. From and To are texts such
// as "0755" or "4750 setuid, owner 0:10". From is empty if the path is added, and To is empty if it
// is removed.
type Privilege struct {
	// Path is the new path if the file is renamed.
	Path distro.Path `json:"path"`
	From string      `json:"from,omitempty"`
	To   string      `json:"to,omitempty"`
}

const (
	setuid, setgid, sticky       = 0o4000, 0o2000, 0o1000
	groupWritable                = 0o020
	worldReadable, worldWritable = 0o004, 0o002
)

// changesPrivilege reports whether the difference between the old record (was) and the new record
// (is) counts as a change of privilege. The zero record stands for a path that does not exist on
// that side. These changes count:
//
//   - any change in what privilegesOf returns
//   - a change in whether everyone may read the path
//   - a new path for a setuid or setgid file
//   - any change of mode or type, if privilegesOf returns something for the new record
func changesPrivilege(was, is stone.Record) bool {
	before, after := privilegesOf(was), privilegesOf(is)
	// privilegesOf does not show read permission, so it would miss a secret file that becomes
	// readable by everyone.
	isExposed := was.Type == is.Type && (was.Mode^is.Mode)&worldReadable != 0
	runsAsOther := is.Mode&(setuid|setgid) != 0 && was.Path != is.Path
	return before != after || isExposed || runsAsOther || after != "" && (was.Mode != is.Mode || was.Type != is.Type)
}

// addPrivilege appends to privileges the difference between the old record (was) and the new record
// (is), if that is a change of privilege. It leaves out a change that a [ModeChange] describes in
// full.
func addPrivilege(privileges []Privilege, was, is stone.Record) []Privilege {
	if !changesPrivilege(was, is) || was.Mode != is.Mode && was.Type == is.Type && was.UID == is.UID && was.GID == is.GID {
		return privileges
	}
	describe := func(r stone.Record) string {
		if r.Path == "" {
			return ""
		}
		return strings.TrimSpace(fmt.Sprintf("%04o %s", r.Mode, privilegesOf(r)))
	}
	return append(privileges, Privilege{distro.Path(cmp.Or(is.Path, was.Path)), describe(was), describe(is)})
}

// privilegesOf lists what sets a path apart from an ordinary one, which belongs to root and which
// only root may change. An example is "setuid, owner 0:10". It returns "" for an ordinary path.
func privilegesOf(r stone.Record) string {
	var words []string
	add := func(applies bool, word string) {
		if applies {
			words = append(words, word)
		}
	}
	hasMode := r.Type != "symlink" // The mode of a link means nothing.
	add(hasMode && r.Mode&setuid != 0, "setuid")
	add(hasMode && r.Mode&setgid != 0, "setgid")
	add(hasMode && r.Mode&sticky != 0, "sticky")
	add(hasMode && r.Mode&groupWritable != 0 && r.GID != 0, "group-writable")
	add(hasMode && r.Mode&worldWritable != 0, "world-writable")
	add(r.Type == "char" || r.Type == "block", "device")
	if r.UID != 0 || r.GID != 0 {
		words = append(words, fmt.Sprintf("owner %d:%d", r.UID, r.GID))
	}
	return strings.Join(words, ", ")
}

func sortPrivileges(privileges []Privilege) {
	slices.SortFunc(privileges, func(a, b Privilege) int { return cmp.Compare(a.Path, b.Path) })
}
