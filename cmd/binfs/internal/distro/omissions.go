package distro

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// An Omission is something on the new side that the commands do not take into account, although
// nothing is damaged. An example is a recipe whose manifest was never committed.
type Omission struct {
	// Format is a sentence in which %s stands for the Names, which are packages or paths.
	Format string
	Names  []string
}

// Omissions returns the omissions of the new side. Builds that tie for the highest rank are not
// among them, because [Update.Warnings] reports ties.
func (u *Update) Omissions() []Omission {
	before, after := u.Sides[0], u.Sides[1]
	all := []Omission{
		{"only one of several architectures counts for %s", after.ofOtherArchitectures()},
		{"only one of several recipes counts for %s", u.newlyShadowed()},
		{"no manifest was read for %s", sorted.Without(sorted.Set(after.loneRecipeFiles), sorted.Set(before.loneRecipeFiles))},
	}
	return slices.DeleteFunc(all, func(o Omission) bool { return len(o.Names) == 0 })
}

// WarningsWithOmissions returns [Update.Warnings], followed by a warning for each omission. It is
// for the summary and deps. The check command lists the omissions under not_checked instead.
func (u *Update) WarningsWithOmissions() []*compare.Error {
	warnings := u.Warnings()
	for _, o := range u.Omissions() {
		err := fmt.Errorf("the answer may be incomplete, since "+o.Format, sorted.FirstOf(o.Names))
		warnings = append(warnings, &compare.Error{Side: 1, Path: ".", Err: err})
	}
	return warnings
}

// ofOtherArchitectures returns the names of the packages that have a build for a different
// architecture than their selected build.
func (s *Side) ofOtherArchitectures() (names []string) {
	for _, b := range s.all {
		if best := s.ByName[b.Name]; best != nil && best.Architecture != b.Architecture {
			names = append(names, b.Name)
		}
	}
	return names
}

// newlyShadowed returns the names of the builds that the update adds or changes, but that are not
// selected because a different recipe builds a package of the same name.
func (u *Update) newlyShadowed() (names []string) {
	shadowed := func(s *Side) []*Build {
		return slices.DeleteFunc(slices.Clone(s.all), func(b *Build) bool {
			return s.ByName[b.Name] == nil || s.ByName[b.Name].Recipe() == b.Recipe()
		})
	}
	before := shadowed(u.Sides[0])
	for _, b := range shadowed(u.Sides[1]) {
		if !slices.ContainsFunc(before, func(old *Build) bool { return old.Name == b.Name && old.equal(&b.meta) }) {
			names = append(names, b.Name)
		}
	}
	return names
}

// recipeName is the file name of a recipe.
const recipeName = "stone.yaml"

// isRecipeFile reports whether name is that of a recipe or a .jsonc. Both ought to have a manifest
// beside them.
func isRecipeFile(name string) bool {
	return name == recipeName || strings.HasPrefix(name, "manifest.") && strings.HasSuffix(name, ".jsonc")
}

// dropPairedRecipeFiles removes from s.loneRecipeFiles each .jsonc whose manifest has been read,
// and each recipe in whose directory any package has been read.
func (s *Side) dropPairedRecipeFiles() {
	if len(s.loneRecipeFiles) == 0 {
		return
	}
	isPaired := map[string]bool{}
	for _, b := range s.all {
		isPaired[path.Join(path.Dir(b.file), recipeName)] = true
		isPaired[strings.TrimSuffix(b.file, ".bin")+".jsonc"] = true
	}
	s.loneRecipeFiles = slices.DeleteFunc(s.loneRecipeFiles, func(file string) bool { return isPaired[file] })
}
