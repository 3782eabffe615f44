package summary

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/index"
)

// A Size has the old and the new size in bytes of a file or a package. From or To is nil if that
// side lacks the file or package.
type Size struct {
	From *int64 `json:"from,omitempty"`
	To   *int64 `json:"to,omitempty"`
}

// A FileSize is a regular file whose size has changed, or that was added or removed. For a renamed
// file, Path is the new path.
type FileSize struct {
	Path distro.Path `json:"path"`
	Size
}

func (s Size) differs() bool { return (s.From == nil) != (s.To == nil) || s.growth() != 0 }

func (s Size) growth() int64 {
	var none int64
	return *cmp.Or(s.To, &none) - *cmp.Or(s.From, &none)
}

// String returns a text such as "1000 B -> 40 MiB (+40 MiB)".
func (s Size) String() string {
	text := func(n int64) string { return humanize.IBytes(uint64(n)) }
	switch growth := s.growth(); {
	case s.From == nil:
		return "(none) -> " + text(*s.To)
	case s.To == nil:
		return text(*s.From) + " -> (none)"
	case growth < 0:
		return fmt.Sprintf("%s -> %s (-%s)", text(*s.From), text(*s.To), text(-growth))
	default:
		return fmt.Sprintf("%s -> %s (+%s)", text(*s.From), text(*s.To), text(growth))
	}
}

func (f *Files) addSize(path distro.Path, s Size) {
	if s.differs() {
		f.Sizes = append(f.Sizes, FileSize{path, s})
	}
}

// largestChanges returns up to count of the files that have grown or shrunk the most.
func (f *Files) largestChanges(count int) []FileSize {
	amount := func(s FileSize) int64 { return max(s.growth(), -s.growth()) }
	all := slices.DeleteFunc(slices.Clone(f.Sizes), func(s FileSize) bool { return s.growth() == 0 })
	slices.SortStableFunc(all, func(a, b FileSize) int { return cmp.Compare(amount(b), amount(a)) })
	return all[:min(count, len(all))]
}

// compareSizes sets c.Size and c.Files.Sizes, after the files have been compared. It reports false,
// and sets nothing, unless the listings state the size of every regular file.
func (c *Package) compareSizes(p distro.Pair, l [2]*distro.Listing) bool {
	before, from := sizesOf(l[0])
	after, to := sizesOf(l[1])
	if from == nil || to == nil {
		return false
	}
	c.Size = &Size{from, to}
	if p[0] == nil {
		c.Size.From = nil
	}
	if c.Files == nil { // Both builds are empty.
		return true
	}
	c.Files.Sizes = []FileSize{}
	for _, r := range c.Files.Renamed {
		c.Files.addSize(r.To, Size{before[r.From], after[r.To]})
		delete(before, r.From)
		delete(after, r.To)
	}
	for path, size := range after {
		c.Files.addSize(path, Size{before[path], size})
	}
	for path, size := range before {
		if after[path] == nil {
			c.Files.addSize(path, Size{From: size})
		}
	}
	c.Files.sort()
	return true
}

// sizesOf returns the size of each regular file of l, and their sum. Both results are nil if a size
// is not known, or if the sum overflows.
func sizesOf(l *distro.Listing) (sizes map[distro.Path]*int64, sum *int64) {
	sizes, sum = make(map[distro.Path]*int64, len(l.Records)), new(int64)
	for _, r := range l.Records {
		if r.Type != "file" {
			continue
		}
		size, isKnown := l.Sizes[r.Digest]
		if !isKnown || size > math.MaxInt64-*sum {
			return nil, nil
		}
		sizes[distro.Path(r.Path)], *sum = &size, *sum+size
	}
	return sizes, sum
}

// sizeOf returns the size of a regular file, and nil for any other entry or for nil.
func sizeOf(ctx context.Context, e *index.Entry) (*int64, error) {
	if e == nil || e.File == nil {
		return nil, nil
	}
	size, err := e.File.Size(ctx)
	return &size, err
}
