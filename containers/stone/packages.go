package stone

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"runtime"
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/index"
)

// ErrNotStone is the error for a directory that is not the top of a stone's tree.
var ErrNotStone = errors.New("not a stone")

// A Package is the metadata of one package.
type Package struct {
	// Label is the NAME of the package's file packages/NAME.json in a repository index or a
	// manifest. It is empty for a package's own metadata, which is in meta.json.
	Label string
	// Fields are the members of that JSON file, in the same order.
	Fields []Field
	// Err is set, and Fields is nil, if this package's metadata cannot be read.
	Err error
}

// A Field is one member of a package's metadata, such as its name or its list of dependencies.
type Field struct {
	// Key is the member's name, such as "name", "version" or "depends".
	Key string
	// Values has exactly one element unless List is set. As in the JSON file, a string that is not
	// text is given as "0x" followed by its bytes in hex. So is text that could be mistaken for
	// such hex.
	Values []string
	// List is set if the member is an array, which may be empty.
	List bool
	// Integer is set if the values are numbers, in decimal.
	Integer bool
}

// A Record describes one path that a package installs. It corresponds to an entry of layout.json,
// without the size; see [Sizes] for that.
type Record struct {
	// Path is relative to files/, such as "usr/bin/nano". Like Target, it need not be valid UTF-8.
	Path string
	// Type is a result of [index.TypeName], or "type_N" for a type number N that binfs does not
	// know.
	Type string
	// Mode is the twelve Unix permission bits.
	Mode     uint32
	UID, GID uint32
	// Target is the text of a symbolic link.
	Target string
	// Digest is the XXH3-128 of a regular file, in hex.
	Digest string
}

// Packages returns the metadata of every package that a stone describes: one for a package, and any
// number for a repository index or a manifest. top is the top directory of the stone, or of a
// repository. For any other directory, the error is [ErrNotStone].
//
// Damage to one entry of an index or a manifest is reported in that [Package.Err]. If the stone may
// describe more packages than could be found, as when it is truncated, Packages returns those that
// it found together with an error.
func Packages(ctx context.Context, top index.Dir) ([]Package, error) {
	return withStone(ctx, top, func(s *stone, top index.Dir) ([]Package, error) {
		hidden := s.checkNoneHidden()
		if !s.fileType.listsPackages() {
			if hidden != nil {
				return nil, hidden
			}
			m, err := s.metas[0].readMeta(ctx)
			if err != nil {
				return nil, err
			}
			return []Package{{Fields: m.fields()}}, nil
		}
		// Read the tree rather than the catalog, because in a repository, local stones may replace
		// or add to the entries of the index.
		dir, err := top.Lookup(ctx, "packages")
		if err != nil {
			return nil, err
		}
		entries := make([]index.Entry, 0, len(s.metas))
		for e, err := range index.Entries(ctx, dir.Dir) {
			if err != nil {
				return readEntries(ctx, entries), err
			}
			entries = append(entries, e)
		}
		return readEntries(ctx, entries), hidden
	})
}

// A metaFunc returns the metadata that a file in packages/ shows. The file carries it as a
// tree.Rendering.
type metaFunc func(context.Context) (meta, error)

// readEntries returns the Package for each of the given entries of packages/.
func readEntries(ctx context.Context, entries []index.Entry) []Package {
	packages := make([]Package, len(entries))
	_ = inBatches(len(entries), runtime.GOMAXPROCS(0), func(i int) error { // Each package has its own error.
		packages[i] = readEntry(ctx, entries[i])
		return nil
	})
	return packages
}

func readEntry(ctx context.Context, e index.Entry) Package {
	p := Package{Label: strings.TrimSuffix(e.Name, ".json"), Err: fs.ErrInvalid}
	switch file := e.File.(type) {
	case tree.Broken:
		p.Err = file.Err
	case tree.Rendering[metaFunc]:
		var m meta
		if m, p.Err = file.Of(ctx); p.Err == nil {
			p.Fields = m.fields()
		}
	}
	return p
}

// checkNoneHidden returns an error if the tree may lack metadata or a layout that the stone was
// meant to have. No checksum covers the headers, so damage to one can make a payload go missing
// without any other error.
func (s *stone) checkNoneHidden() error {
	isList := s.fileType.listsPackages()
	for _, p := range s.payloads {
		switch {
		case !p.decodable() && (p.kind == kindMeta || p.kind == kindLayout):
			return fmt.Errorf("a %s payload has an unknown compression", p.kind)
		case isList && p.kind != kindMeta:
			return fmt.Errorf("a payload of %s kind stands among the packages", p.kind)
		}
	}
	switch {
	case !isList && len(s.metas) == 0:
		return errors.New("the stone has no metadata")
	case isList && s.trailing.Len >= payloadHeaderSize:
		return fmt.Errorf("the %d bytes after the last package may hold more", s.trailing.Len)
	case isList:
		return s.cut
	}
	return nil
}

// Layout returns the paths that a package installs, sorted by path. top is the package's top
// directory. Layout does not read the content of any file. It returns no records and no error for a
// package that was built empty.
func Layout(ctx context.Context, top index.Dir) ([]Record, error) {
	return withStone(ctx, top, func(s *stone, _ index.Dir) ([]Record, error) {
		switch {
		case s.opaque[kindLayout] != nil:
			return nil, s.opaque[kindLayout].unknownCompression()
		case len(s.layouts) > 0:
			return s.records(ctx)
		case slices.ContainsFunc(s.payloads, func(p *payload) bool { return !p.kind.known() }):
			return nil, errors.New("the stone has no layout, unless that is its payload of unknown kind")
		}
		return nil, s.cut
	})
}

// IsDelta reports whether the stone with the given top directory is a delta, which is a package
// that lacks the content that it shares with an earlier release.
func IsDelta(ctx context.Context, top index.Dir) (bool, error) {
	return withStone(ctx, top, func(s *stone, _ index.Dir) (bool, error) { return s.fileType == typeDelta, nil })
}

// Sizes returns the size of each regular file in a package, keyed by [Record.Digest]. top is the
// package's top directory. Sizes does not read the content of any file. It leaves out files whose
// size the stone does not record, such as those whose content a delta lacks.
func Sizes(ctx context.Context, top index.Dir) (map[string]int64, error) {
	return withStone(ctx, top, func(s *stone, _ index.Dir) (map[string]int64, error) {
		if len(s.layouts) == 0 {
			return nil, nil
		}
		f, err := s.listedFiles(ctx)
		if err != nil {
			return nil, err
		}
		sizes := map[string]int64{}
		for _, r := range f.paths.Records() {
			if size, isKnown := f.size(ctx, r); isKnown {
				sizes[f.layout.details[r.ID].digest.String()] = size
			}
		}
		return sizes, nil
	})
}

// records returns every record of the layout, sorted by path, including those that files/ does not
// show.
func (s *stone) records(ctx context.Context) ([]Record, error) {
	f, err := s.listedFiles(ctx)
	if err != nil {
		return nil, err
	}
	records := make([]Record, 0, len(f.paths.Records())+len(f.unlisted))
	add := func(r tree.Record, typeName string) {
		d := f.layout.details[r.ID]
		record := Record{Path: r.Path, Type: typeName, Mode: index.Permissions(r.Mode), UID: d.uid, GID: d.gid, Target: f.layout.links[r.ID]}
		if d.regular {
			record.Digest = d.digest.String()
		}
		records = append(records, record)
	}
	for _, r := range f.paths.Records() {
		add(r, index.TypeName(r.Mode))
	}
	for _, u := range f.unlisted {
		add(u.Record, u.Type)
	}
	if len(f.unlisted) > 0 {
		slices.SortStableFunc(records, func(a, b Record) int { return strings.Compare(a.Path, b.Path) })
	}
	return records, nil
}

// withStone calls use with the stone whose top directory is top, and returns use's results. It
// finds the stone through the entry header.json, and returns [ErrNotStone] if that fails. If top is
// an [index.Lender], the stone is borrowed during the call, and use gets the lent directory.
//
// If use succeeds, withStone warns of each payload that was not decoded, since the result does not
// cover it.
func withStone[T any](ctx context.Context, top index.Dir, use func(*stone, index.Dir) (T, error)) (none T, _ error) {
	if lender, ok := top.(index.Lender); ok {
		lent, release, err := lender.Lend(ctx)
		if err != nil {
			return none, err
		}
		defer release()
		top = lent
	}
	e, err := top.Lookup(ctx, "header.json")
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return none, err
	}
	header, ok := e.File.(tree.Rendering[*stone])
	if !ok {
		return none, ErrNotStone
	}
	s := header.Of
	values, err := use(s, top)
	for _, p := range s.unused {
		if err == nil && p.size() > 0 {
			s.in.Warn(fmt.Sprintf("%s: %s is not decoded, and is left out; see payloads/", s.in.Format, p))
		}
	}
	return values, err
}
