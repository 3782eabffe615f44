package repo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/containers/internal/source/remote"
	"github.com/binfs/binfs/containers/stone"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/index/failure"
)

// A build is a local stone that the user adds to the repository with --with.
type build struct {
	*member
	entry index.File // its file packages/NAME.json
}

// overlay reads the builds of r.With and returns members with the builds added. A build replaces
// any member with the same name or label. If several paths of r.With have the same package, the
// last path wins. overlay also replaces packages/ in top, the entries of the top directory, to
// match.
func (r *Repo) overlay(ctx context.Context, members []*member, top tree.Fixed) ([]*member, error) {
	builds := map[string]build{} // by label
	for _, path := range r.With {
		found, err := r.readBuilds(ctx, path)
		if err != nil {
			return nil, err
		}
		maps.Copy(builds, found)
	}
	names := map[string]bool{}
	for _, b := range builds {
		names[b.Name] = true
	}
	members = slices.DeleteFunc(members, func(m *member) bool { return names[m.Name] || builds[m.Label].member != nil })
	for _, label := range slices.Sorted(maps.Keys(builds)) {
		members = append(members, builds[label].member)
	}

	packages := &top[slices.IndexFunc(top, func(e index.Entry) bool { return e.Name == "packages" })]
	files, labels := make([]index.File, len(members)), make([]string, len(members))
	for i, m := range members {
		files[i], labels[i] = builds[m.Label].entry, m.Label
		if files[i] == nil {
			e, err := packages.Dir.Lookup(ctx, m.Label+".json")
			if err != nil {
				return nil, err
			}
			files[i] = e.File
		}
	}
	fileNames := tree.NewNames(labels, ".json")
	packages.Dir = &tree.Table{Len: len(files), Find: fileNames.Find, Entry: func(slot int) (index.Entry, error) {
		return tree.File(fileNames.Name(slot), files[slot]), nil
	}}
	return members, nil
}

// readBuilds reads the stone at path, or every *.stone below it if path is a folder. It returns the
// builds by label. Of two builds of one package, the higher release wins, as in an index. It is an
// error if a different file has the same release as the highest so far.
func (r *Repo) readBuilds(ctx context.Context, path string) (map[string]build, error) {
	base, files, err := r.findStones(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, failure.WithoutPath(err))
	}
	builds := map[string]build{}
	for _, file := range files {
		b, err := r.readBuild(ctx, base, file)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", base.beside(file), failure.WithoutPath(err))
		}
		rival, taken := builds[b.Label]
		switch {
		case !taken || compareReleases(b.member, rival.member) > 0:
			builds[b.Label] = b
		case compareReleases(b.member, rival.member) == 0 && b.Hash != rival.Hash:
			return nil, fmt.Errorf("%s: %s and %s are the same release of %s; name one of them", path, rival.URI, b.URI, b.Name)
		}
	}
	return builds, nil
}

// compareReleases orders members by their release, and then by their build release.
func compareReleases(a, b *member) int {
	return cmp.Or(cmp.Compare(a.Release, b.Release), cmp.Compare(a.BuildRelease, b.BuildRelease))
}

// findStones returns the stones that an argument of --with names: the file itself, or every *.stone
// below a folder. Each of files is a path to be resolved against base.
func (r *Repo) findStones(path string) (base location, files []string, err error) {
	if remote.IsURL(path) {
		return base, nil, errors.New("a build must be on disk: download it first")
	}
	info, err := r.statInput(path)
	if err != nil {
		return base, nil, err
	}
	if !info.IsDir() {
		base, err = locateFile(r.Store, path)
		return base, []string{base.path}, err
	}
	files, err = r.stonesBelow(path, ".", []fs.FileInfo{info})
	if err == nil && len(files) == 0 {
		err = errors.New("the folder has no *.stone file")
	}
	if err != nil {
		return base, nil, err
	}
	dir, err := openDir(r.Store, path)
	return location{dir: dir, path: "."}, files, err
}

// stonesBelow returns every *.stone below top/dir, as a path relative to top. It follows symbolic
// links. The slice within has top/dir and its ancestors up to top. To avoid loops, those are not
// entered again.
func (r *Repo) stonesBelow(top, dir string, within []fs.FileInfo) (files []string, err error) {
	if err := r.Inputs.AddListed(filepath.Join(top, dir)); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(filepath.Join(top, dir))
	if err != nil {
		return nil, err
	}
	for _, e := range entries {
		name := filepath.Join(dir, e.Name())
		if !e.IsDir() && !stone.IsPackageName(e.Name()) && e.Type() != fs.ModeSymlink {
			continue
		}
		info, err := r.statInput(filepath.Join(top, name))
		switch {
		case err != nil && e.IsDir():
			return nil, err
		case err != nil || !info.IsDir(): // A stone that cannot be opened fails when it is read.
			if stone.IsPackageName(e.Name()) {
				files = append(files, filepath.ToSlash(name))
			}
		case !slices.ContainsFunc(within, func(outer fs.FileInfo) bool { return os.SameFile(outer, info) }):
			more, err := r.stonesBelow(top, name, append(within, info))
			if err != nil {
				return nil, err
			}
			files = append(files, more...)
		}
	}
	return files, nil
}

// readBuild hashes the stone at the path file, relative to base, and reads its metadata. The result
// has what an index would say about that stone.
func (r *Repo) readBuild(ctx context.Context, base location, file string) (b build, err error) {
	store := r.Store.Child()
	defer store.Close()
	opened, err := base.beside(file).open(store)
	if err != nil {
		return b, err
	}
	guarded, err := local.Remember(opened)
	if err != nil {
		return b, err
	}
	t, err := openStone(store, guarded.Reader())
	if err != nil {
		return b, err
	}
	hash, err := hashOf(guarded.Reader())
	if err != nil {
		return b, err
	}
	b.member = &member{repo: r, base: base}
	if b.Package, b.entry, err = t.Packaging.IndexEntry(ctx, file, hash); err != nil {
		return b, err
	}
	if b.Name == "" {
		return b, errors.New("not a package: it has no name")
	}
	// Escape and shorten the name, so that the label followed by ".json" is a legal file name.
	b.Label = strings.TrimSuffix(tree.NewNames([]string{tree.Label(b.Name)}, ".json").Name(0), ".json")
	return b, nil
}
