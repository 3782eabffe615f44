// Package summary reviews an update. [OfPackages] says which packages changed and
// how. Trees without packages are summarized by their paths.
package summary

import (
	"context"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/containers"
)

// A Summary has either Packages and Breaks, or Files. Every list is sorted.
type Summary struct {
	Packages []Package      `json:"packages,omitzero"`
	Breaks   []distro.Break `json:"breaks,omitzero"`
	Files    *Files         `json:"files,omitzero"`

	// Recipes are those whose build dependencies have changed.
	Recipes []Recipe `json:"recipes,omitempty"`
	// Moved are the paths that left one package for another. Each is also among the
	// removed and the added files of those.
	Moved []Move `json:"moved,omitempty"`
	// Privileges is like that of a [Package], for Files.
	Privileges []Privilege `json:"privileges,omitempty"`
	// Unmet is only for repositories, which ought to have all that they need.
	Unmet []distro.Unmet `json:"unmet,omitempty"`
	// Unknown names the packages that only one side shows, and that a file of the
	// other side may hold, which could not be read.
	Unknown []string `json:"unknown,omitempty"`
	// PossibleBreaks are real unless such a file provides what they need.
	PossibleBreaks []distro.Break `json:"possible_breaks,omitempty"`
	// Trouble has an error for each part that could not be read.
	Trouble []*compare.Error `json:"-"`
	// Warnings are about choices that the sources left open.
	Warnings []*compare.Error `json:"-"`
}

// A Package is one that differs.
type Package struct {
	Name string `json:"name"`
	// OldName is set if two single stones have different names.
	OldName string `json:"old_name,omitempty"`
	// Status is "added", "removed" or "changed".
	Status string `json:"status"`
	// From and To are VERSION-RELEASE.
	From string `json:"from,omitempty"`
	To   string `json:"to,omitempty"`
	// Privileges are the changes of privilege in an added or a changed package that
	// Files.Modes does not tell.
	Privileges []Privilege `json:"privileges,omitempty"`

	// These four are only for a changed package.
	Depends  *Delta `json:"depends,omitzero"`
	Provides *Delta `json:"provides,omitzero"`
	// Metadata names the other keys of meta.json that differ.
	Metadata       []string               `json:"metadata,omitempty"`
	MetadataValues map[string]ValueChange `json:"metadata_values,omitempty"`

	// Files is nil if the paths are not known, and for a removed stone. It may be nil if
	// neither side has any.
	Files *Files `json:"files,omitzero"`
	// Size is the sum of the sizes of the regular files. It is nil unless stones tell those.
	Size *Size `json:"size,omitzero"`
	// FilesCaveat says what Files and Size do not tell, if anything.
	FilesCaveat string `json:"files_caveat,omitempty"`

	// hasOnlyPaths is set if Files comes from a .jsonc on either side.
	hasOnlyPaths bool
	// recipe is set if a [Recipe] of that name tells how the build dependencies have changed.
	recipe string
}

// A Recipe builds one package or several, which all state the same build dependencies.
type Recipe struct {
	Name         string `json:"name"`
	BuildDepends *Delta `json:"build_depends"`
}

// A ValueChange has the two values of a key of the metadata.
type ValueChange struct {
	From Value `json:"from"`
	To   Value `json:"to"`
}

// A Move is a path that has gone from one package to another.
type Move struct {
	Path distro.Path `json:"path"`
	From string      `json:"from"`
	To   string      `json:"to"`
}

// A Delta is how a set has changed.
type Delta struct {
	Added   []string `json:"added"`
	Removed []string `json:"removed"`
}

// Files is how the paths of a package or of a tree have changed.
type Files struct {
	Added   []distro.Path `json:"added"`
	Removed []distro.Path `json:"removed"`
	Changed []distro.Path `json:"changed"`
	Renamed []Rename      `json:"renamed"`
	Modes   []ModeChange  `json:"modes"`
	// Sizes is nil if they are not known.
	Sizes []FileSize `json:"sizes,omitzero"`
}

// A Rename is a removed and an added path that are one file.
type Rename struct {
	From distro.Path `json:"from"`
	To   distro.Path `json:"to"`
}

// A ModeChange has two modes in octal. Path is the new one of a renamed file.
type ModeChange struct {
	Path distro.Path `json:"path"`
	From string      `json:"from"`
	To   string      `json:"to"`

	isPrivilege bool
}

// OfPackages summarizes an update. It returns nil if the sides are not made of
// packages; then [OfTrees] applies.
func OfPackages(ctx context.Context, sources [2]*containers.Container, opts distro.Options) *Summary {
	opts.WithSizes = true
	u := distro.NewUpdate(ctx, sources, opts)
	if u == nil {
		return nil
	}
	return summarizer{u}.summarize(ctx)
}

// Differs reports whether the sides are known to differ.
func (s *Summary) Differs() bool {
	return len(s.Packages)+len(s.Breaks)+len(s.Moved) > 0 || s.Files.count() > 0
}
