package summary

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/containers/stone"
)

// A Privilege is a change in what a path grants, or in who may use it. From and To are
// like "0755" or "4750 setuid, owner 0:10". One is empty if the path is added or removed.
type Privilege struct {
	// Path is the new one of a renamed file.
	Path distro.Path `json:"path"`
	From string      `json:"from,omitempty"`
	To   string      `json:"to,omitempty"`
}

const (
	setuid, setgid, sticky       = 0o4000, 0o2000, 0o1000
	groupWritable                = 0o020
	worldReadable, worldWritable = 0o004, 0o002
)

// changesPrivilege takes the zero value for the record of a missing path.
func changesPrivilege(was, is stone.Record) bool {
	before, after := privilegesOf(was), privilegesOf(is)
	// A secret that everyone comes to read looks ordinary afterwards.
	isExposed := was.Type == is.Type && (was.Mode^is.Mode)&worldReadable != 0
	runsAsOther := is.Mode&(setuid|setgid) != 0 && was.Path != is.Path
	return before != after || isExposed || runsAsOther || after != "" && (was.Mode != is.Mode || was.Type != is.Type)
}

// addPrivilege adds a change of privilege, unless a [ModeChange] tells all of it.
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

// privilegesOf names what sets a path apart from an ordinary one that only root may change.
func privilegesOf(r stone.Record) string {
	var words []string
	add := func(applies bool, word string) {
		if applies {
			words = append(words, word)
		}
	}
	hasMode := r.Type != "symlink" // That of a link means nothing.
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
