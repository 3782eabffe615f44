package distro

import (
	"context"
	"errors"
	"path"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/links"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/containers/stone"
	"github.com/binfs/binfs/index"
)

// A source is a file, a folder or a repository that the user has named, once it is open.
type source struct {
	// number identifies the source in errors, as their Side: 0 for the old source, 1 for the new
	// one, and 2 or more for an overlay.
	number           int
	name             string
	root             index.Entry
	isFolder, isRepo bool
	onlyMetadata     bool
}

func newSource(number int, name string, c *containers.Container, opts Options) *source {
	return &source{number: number, name: name, root: links.Follow(c.Root), isFolder: c.Format == "folder", isRepo: opts.Repo, onlyMetadata: opts.OnlyMetadata}
}

func (src *source) isRemote() bool { return src.root.Origin != nil && src.root.Origin.Remote }

func (src *source) errorAt(path string, err error) *compare.Error {
	return &compare.Error{Side: src.number, Path: path, Err: err}
}

// contents is what reading one file has found.
type contents struct {
	isStone     bool // the file is a stone, an index or a manifest
	builds      []*Build
	unreadable  []unreadable
	recipeFiles []string // the file's path, if it is a recipe or a .jsonc
}

// An unreadable is the error for a file, a directory, or an entry of an index or a manifest, whose
// packages could not be read.
type unreadable struct {
	*compare.Error
	// list is the path of the index or the manifest if the error is about one of its entries, and
	// otherwise "".
	list string
}

// visit is the [parallel.Worker] that reads one entry of a folder, and emits what it finds.
func (src *source) visit(ctx context.Context, v parallel.Visit, emit func(contents) bool) {
	err := v.Err
	switch {
	case v.Member != "" && err == nil:
		emit(src.readContainer(ctx, v.Path, v.Entry.Dir))
		return
	case v.Member != "": // The container did not open. The preceding visit has reported that.
		return
	case err == nil && v.Entry.Dir == nil:
		if isRecipeFile(v.Entry.Name) {
			emit(contents{recipeFiles: []string{v.Path}})
		}
		err = src.checkPlain(ctx, v.Path, v.Entry)
	}
	if err != nil {
		emit(contents{unreadable: []unreadable{{Error: src.errorAt(v.Path, err)}}})
	}
}

// readContainer returns the builds in the container at the path file, whose top directory is top.
// It ignores a container of a format other than stone, even a damaged one, unless the file is named
// like a stone.
func (src *source) readContainer(ctx context.Context, file string, top index.Dir) (found contents) {
	packages, err := stone.Packages(ctx, top)
	damage, isDamaged := errors.AsType[*index.Error](err)
	isOther := errors.Is(err, stone.ErrNotStone)
	if (isOther || isDamaged && damage.Format != "stone") && !stone.Format.MatchesName(path.Base(file)) {
		return contents{}
	} else if isOther {
		err = errNoStone
	}
	found.isStone = err == nil || len(packages) > 0
	for _, p := range packages {
		b := &Build{source: src, file: file}
		if p.Err == nil {
			b.meta, p.Err = newMeta(p.Fields)
		}
		switch {
		case p.Err != nil && p.Label == "":
			err = p.Err
			continue
		case p.Err != nil:
			found.unreadable = append(found.unreadable, unreadable{src.errorAt(path.Join(file, "packages", p.Label+".json"), p.Err), file})
			continue
		case p.Label == "":
			b.Origin, b.Tree = inPackage, file
		case src.isRepo:
			b.Origin, b.Tree = inIndex, "stones/"+p.Label
		case b.Hash != "":
			b.Origin = inIndex
		}
		found.builds = append(found.builds, b)
	}
	if err != nil {
		found.unreadable = append(found.unreadable, unreadable{Error: src.errorAt(file, err)})
	}
	src.hashListings(ctx, file, top, found.builds)
	return found
}

// hashListings sets the listingHash of the builds that were read from one file, so that
// [Update.Pairs] can skip unchanged packages without reading them again. For a manifest it also
// sets their JSONC. It ignores errors, since they recur and are reported if the listing is needed.
func (src *source) hashListings(ctx context.Context, file string, top index.Dir, builds []*Build) {
	switch {
	case len(builds) == 0 || src.onlyMetadata:
	case builds[0].Origin == InManifest:
		r, hash := src.findJSONC(file)
		for _, b := range builds {
			b.JSONC, b.listingHash = r, hash
		}
	case builds[0].Origin == inPackage && src.isFolder:
		if l, err := readListing(ctx, top); err == nil {
			builds[0].listingHash = l.hash()
		}
	}
}
