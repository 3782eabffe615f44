package check

import (
	"context"
	"maps"
	"path"
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/loader"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// affected returns the packages of the new side whose ELF files the update could keep from loading,
// sorted by number. These are the packages whose own files or dependencies have changed, and all
// packages that depend, directly or not, on a changed or removed package. The dependents are left
// out if the change is sure to be harmless to them (see replaces), as most bug fixes are.
//
// To decide that, affected reads the old and the new content of the changed packages. It also fills
// l.mayDownload with the packages that it returns, and, if there is an old side, with the packages
// whose change may matter to the loader and all their dependencies.
func (l *loading) affected(ctx context.Context) []*contents {
	var suspects []*change
	var affected, olds []*contents
	for _, ch := range l.changes {
		switch old, now := l.contentsOf[ch.Pair[0]], l.contentsOf[ch.Pair[1]]; {
		case now != nil && !now.hasContent():
			l.skipped.withoutContent[ch.Name()] = true
		case old != nil && now != nil && old.hasContent() && hasSameDependencies(ch) && slices.Equal(old.files, now.files): // Nothing that the loader uses has changed.
		default:
			suspects = append(suspects, ch)
			if now != nil {
				affected = append(affected, now)
			}
			if now != nil && old != nil {
				olds = append(olds, old)
			}
		}
	}
	l.readContent(ctx, affected)
	l.readContent(ctx, olds)

	var changedNames []string
	for _, ch := range suspects {
		isHarmless := ch.IsWhole() && hasSameDependencies(ch) && l.replaces(l.contentsOf[ch.Pair[1]], l.contentsOf[ch.Pair[0]])
		for side, b := range ch.Pair {
			if b == nil {
				continue
			}
			if !isHarmless {
				changedNames = append(changedNames, b.Names()...)
			}
			if l.HasOldSide {
				needed, _ := l.Graphs[side].Closure(b)
				l.allowDownload(l.contentsOfEach(needed))
			}
		}
	}
	affected = append(affected, l.contentsOfEach(l.Graphs[1].AllDependents(changedNames))...)
	l.allowDownload(affected)
	slices.SortFunc(affected, byNumber)
	return slices.Compact(affected)
}

func (l *loading) allowDownload(packages []*contents) {
	for _, p := range packages {
		l.mayDownload[p] = true
	}
}

// hasSameDependencies reports whether the old and the new build depend on the same names, and also
// provide the same names. Both builds must exist.
func hasSameDependencies(ch *change) bool {
	old, now := ch.Pair[0], ch.Pair[1]
	return sorted.SameSet(old.Depends, now.Depends) && sorted.SameSet(old.Provides, now.Provides)
}

// An offer is what the loader finds at one path of a package.
type offer struct {
	// object is the ELF file that the path leads to, or nil.
	object     *loader.Object
	mayExecute bool
	// other identifies what is at the path if object is nil. It is the target of a symbolic link
	// that leads to no ELF file of the package, or the digest of a file that is not ELF.
	other string
}

// replaces reports whether now is a safe replacement for old, which is the same package before the
// update: whatever loads without problems with old is sure to do so with now. It reports false if
// the content of either is not fully known.
func (l *loading) replaces(now, old *contents) bool {
	before, isOldKnown := l.offers(old)
	after, isNewKnown := l.offers(now)
	return isOldKnown && isNewKnown && maps.EqualFunc(before, after, func(was, is offer) bool {
		if was.object == nil || is.object == nil {
			return was == is
		}
		return was.mayExecute == is.mayExecute && is.object.Replaces(was.object)
	})
}

// offers returns what package p has at each path that the loader may ask for. isKnown is false if
// the content of a file is unknown or malformed.
//
// A file such as libz.so.1.3, whose soname is libz.so.1, is left out if a link leads to it. The
// file is renamed in each release, but programs ask for it only through the link libz.so.1.
func (l *loading) offers(p *contents) (offers map[string]offer, isKnown bool) {
	if !p.hasContent() {
		return nil, false
	}
	offers = map[string]offer{}
	own := l.newRoot([]*contents{p})
	var onlyLinked []string
	for _, f := range p.files {
		to := own.resolve(f.path)
		if to.owner != p || to.what < 0 {
			if to.what != otherFile || isNamedLikeLibrary(f.path) {
				offers[f.path] = offer{other: f.target + f.digest}
			}
			continue
		}
		target := p.files[to.what]
		content, ok := l.parsed[target.contentKey()]
		switch object := content.object; {
		case !ok || content.isMalformed:
			return nil, false
		case object != nil:
			offers[f.path] = offer{object: object, mayExecute: target.mayExecute}
			if f.isLink() && object.Soname() != "" && object.Soname() != path.Base(target.path) {
				onlyLinked = append(onlyLinked, target.path)
			}
		case isNamedLikeLibrary(f.path) || isLoaderConfig(f.path):
			offers[f.path] = offer{other: target.digest}
		}
	}
	for _, path := range onlyLinked {
		delete(offers, path)
	}
	return offers, true
}
