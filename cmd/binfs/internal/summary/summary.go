// Package summary describes what an update changes, for a person who reviews it. Package cli uses
// it for "binfs diff --summary", and package check uses [Compare].
//
// [OfPackages] compares two sets of packages of AerynOS, a Linux distribution, by their metadata
// and their lists of files. [OfTrees] compares any other two trees by their paths. Both return a
// [Summary], which can be printed as text ([Summary.Print]), as a comment for a pull request
// ([Summary.Comment]), or as JSON.
//
// # Terms
//
//   - An update has two sides. In every array of two, 0 is the old side and 1 is the new side.
//   - A build is one package on one side. A pair is the old and the new build of a package, and
//     is whole if both exist. Package distro reads them.
//   - A listing is the list of the paths that a build installs.
//   - A stone is a package file. Its listing has a record for each path, with the type, mode,
//     owner and digest.
//   - A recipe builds one or more packages, and its manifest has the metadata of its last build.
//     The listings of that build come from a .jsonc file beside the manifest, and have only paths.
//   - An index has the metadata of the packages of a repository, but no listings.
//   - A change of privilege is a change of mode or owner that matters to security. The text form
//     never leaves one out to save space. See changesPrivilege.
package summary

import (
	"context"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/containers"
)

// A Summary is the difference between two sides. One from [OfPackages] has Packages and Breaks, and
// one from [OfTrees] has Files instead. Every list is sorted.
type Summary struct {
	Packages []Package `json:"packages,omitzero"`
	// Breaks are the dependencies of the new side that only the old side provides.
	Breaks []distro.Break `json:"breaks,omitzero"`
	Files  *Files         `json:"files,omitzero"`

	// Recipes are the recipes whose build dependencies have changed.
	Recipes []Recipe `json:"recipes,omitempty"`
	// Moved are the paths that have left one package for another. Each is also in the Files of
	// those two packages, where Files is set.
	Moved []Move `json:"moved,omitempty"`
	// Privileges is like [Package.Privileges], for the paths in Files.
	Privileges []Privilege `json:"privileges,omitempty"`
	// Unmet has the new dependencies that neither side provides. It is filled in only for
	// repositories, since they ought to contain all that their packages need.
	Unmet []distro.Unmet `json:"unmet,omitempty"`
	// Unknown names the packages that were found on only one side, but may be in a file of the
	// other side that could not be read.
	Unknown []string `json:"unknown,omitempty"`
	// PossibleBreaks are breaks, unless a file that could not be read provides the dependency.
	PossibleBreaks []distro.Break `json:"possible_breaks,omitempty"`
	// Trouble has an error for each part of the sources that could not be read.
	Trouble []*compare.Error `json:"-"`
	// Warnings say why the summary may be incomplete or ambiguous, as when a side has two different
	// builds of a package with the same release.
	Warnings []*compare.Error `json:"-"`
}

// A Package describes a package that the update adds, removes or changes.
type Package struct {
	Name string `json:"name"`
	// OldName is the name on the old side. It is set only if each side is a single stone, and their
	// names differ.
	OldName string `json:"old_name,omitempty"`
	// Status is "added", "removed" or "changed".
	Status string `json:"status"`
	// From and To are the old and the new VERSION-RELEASE. Each is empty if that side lacks the
	// package.
	From string `json:"from,omitempty"`
	To   string `json:"to,omitempty"`
	// Privileges are the changes of privilege in an added or a changed package, except for those
	// that Files.Modes describes in full.
	Privileges []Privilege `json:"privileges,omitempty"`

	// Depends and Provides are set only for a changed package, as are Metadata and MetadataValues.
	Depends  *Delta `json:"depends,omitzero"`
	Provides *Delta `json:"provides,omitzero"`
	// Metadata names the other keys of the metadata that differ, and MetadataValues has their
	// values.
	Metadata       []string               `json:"metadata,omitempty"`
	MetadataValues map[string]ValueChange `json:"metadata_values,omitempty"`

	// Files is how the package's paths have changed. It is nil if the paths are not known, and for
	// a removed package that does not come from a manifest. It may be nil if neither side has any
	// paths.
	Files *Files `json:"files,omitzero"`
	// Size is the sum of the sizes of the regular files. It is nil unless stones state all of them.
	Size *Size `json:"size,omitzero"`
	// FilesCaveat is a sentence that says what Files and Size lack, and why. It is empty if they
	// are complete.
	FilesCaveat string `json:"files_caveat,omitempty"`

	// hasOnlyPaths is set if Files comes from a .jsonc on either side.
	hasOnlyPaths bool
	// recipe is the name of the [Recipe] that shows the change in this package's build
	// dependencies, or "" if there is none.
	recipe string
}

// A Recipe is a change in the build dependencies of a recipe. All packages of a recipe state the
// same build dependencies, so the change is shown once for all of them.
type Recipe struct {
	Name         string `json:"name"`
	BuildDepends *Delta `json:"build_depends"`
}

// A ValueChange has the old and the new value of a key of the metadata.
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

// A Rename is a removed and an added path that are taken to be the same file.
type Rename struct {
	From distro.Path `json:"from"`
	To   distro.Path `json:"to"`
}

// A ModeChange is a change of a path's permission bits. From and To are in octal. For a renamed
// file, Path is the new path.
type ModeChange struct {
	Path distro.Path `json:"path"`
	From string      `json:"from"`
	To   string      `json:"to"`

	// isPrivilege is set if the change is a change of privilege.
	isPrivilege bool
}

// OfPackages summarizes the update from sources[0] to sources[1]. It returns nil if the sources are
// not made of packages, in which case the caller can use [OfTrees].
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
