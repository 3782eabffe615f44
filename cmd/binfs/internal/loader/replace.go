package loader

import (
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/elfabi"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// Replaces reports whether every process that loads without problems with old is sure to do so with
// o in its place. That is the case if o needs no more than old did, and differs otherwise only by
// new functions and new versions.
func (o *Object) Replaces(old *Object) bool {
	return o == old || o.target == old.target && o.isExecutable == old.isExecutable && o.noDefaultDirs == old.noDefaultDirs &&
		o.interpreter == old.interpreter && o.soname == old.soname && slices.Equal(o.needed, old.needed) &&
		slices.Equal(o.rpath, old.rpath) && slices.Equal(o.runpath, old.runpath) &&
		o.asksNoMoreThan(old) && o.offersAllOf(old)
}

// asksNoMoreThan reports whether old has every reference and every required version that o has.
func (o *Object) asksNoMoreThan(old *Object) bool {
	type need struct {
		reference
		version elfabi.Requirement
	}
	needs := func(of *Object) (all []need) {
		for _, v := range of.versions {
			if v.Library != "" {
				all = append(all, need{version: v})
			}
		}
		for _, r := range of.imports {
			version := of.versions[r.version]
			r.version = 0 // The two objects may number their versions differently.
			all = append(all, need{r, version})
		}
		return all
	}
	had := map[need]bool{}
	for _, n := range needs(old) {
		had[n] = true
	}
	return !slices.ContainsFunc(needs(o), func(n need) bool { return !had[n] })
}

// offersAllOf reports whether o has every version and every export of old, unchanged, and exports
// no new variable.
func (o *Object) offersAllOf(old *Object) bool {
	isIn := func(other, own *Object, e export) bool {
		return slices.ContainsFunc(other.exportsNamed(e.name), func(twin export) bool {
			return other.versions[twin.version] == own.versions[e.version] && twin.size == e.size && twin.isHidden == e.isHidden && twin.isOldest == e.isOldest
		})
	}
	isLost := func(e export) bool { return !isIn(o, old, e) }
	// A new variable is not harmless. A program may have a copy of a smaller variable of the same
	// name from another library, and the loader might find the new variable first.
	isNewVariable := func(e export) bool { return e.size > 0 && !isIn(old, o, e) }
	return len(sorted.Without(old.defined, o.defined)) == 0 && !slices.ContainsFunc(old.exports, isLost) && !slices.ContainsFunc(o.exports, isNewVariable)
}
