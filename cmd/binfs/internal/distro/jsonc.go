package distro

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/zeebo/xxh3"
)

// maxJSONC is the size of the largest .jsonc that is read. It is several times the size of the
// largest real one.
const maxJSONC = 256 << 20

// A jsonc locates the manifest.ARCH.jsonc that boulder writes beside a manifest. The file has a
// comment line, and then JSON that lists the paths of each package under packages.NAME.files.
type jsonc struct {
	hostPath string
	// shownAs is the path by which errors name the file.
	shownAs string
}

// findJSONC returns the .jsonc beside the manifest at the given path of src, and the hash of its
// bytes. It returns nil if there is no such file, or if the source is remote. The hash is zero if
// the file cannot be read.
func (src *source) findJSONC(manifest string) (r *jsonc, hash xxh3.Uint128) {
	onHost := src.name
	if src.isFolder {
		onHost += string(filepath.Separator) + filepath.FromSlash(manifest)
	}
	stem, ok := strings.CutSuffix(onHost, ".bin")
	if !ok || src.isRemote() {
		return nil, hash
	}
	r = &jsonc{hostPath: stem + ".jsonc", shownAs: filepath.Base(stem) + ".jsonc"}
	if src.isFolder {
		r.shownAs = strings.TrimSuffix(manifest, ".bin") + ".jsonc"
	}
	if _, err := os.Lstat(r.hostPath); errors.Is(err, fs.ErrNotExist) { // With Lstat, a dangling link is reported later as an error.
		return nil, hash
	}
	_ = r.withText(func(text []byte) error { // parse reports the error if the paths are needed.
		hash = xxh3.Hash128(text)
		return nil
	})
	return r, hash
}

// IsOfAnotherRelease reports whether l comes from a .jsonc that states a different release than b's
// manifest does. It returns false if l is nil.
func (l *Listing) IsOfAnotherRelease(b *Build) bool {
	return l != nil && l.Release != "" && l.Release != strconv.FormatUint(b.Release, 10)
}

var jsoncBuffers = sync.Pool{New: func() any { return new([]byte) }}

// withText reads the file and calls use with its bytes. The buffer is reused, so use must not keep
// it.
func (r *jsonc) withText(use func([]byte) error) error {
	info, err := os.Stat(r.hostPath)
	switch {
	case err != nil:
		return err
	case !info.Mode().IsRegular() || info.Size() > maxJSONC:
		return fmt.Errorf("a .jsonc must be a regular file of at most %d MiB", maxJSONC>>20)
	}
	f, err := os.Open(r.hostPath)
	if err != nil {
		return err
	}
	defer f.Close()
	buffer := jsoncBuffers.Get().(*[]byte)
	defer jsoncBuffers.Put(buffer)
	*buffer = slices.Grow((*buffer)[:0], int(info.Size()))[:info.Size()]
	if _, err := io.ReadFull(f, *buffer); err != nil {
		return err
	}
	return use(*buffer)
}

// parse reads the file and returns the listing of each package, by package name.
func (r *jsonc) parse() (packages map[string]*Listing, err error) {
	err = r.withText(func(text []byte) (err error) {
		if packages, err = parseJSONC(text); err != nil {
			return fmt.Errorf("the .jsonc is damaged: %w", err)
		}
		return nil
	})
	return packages, err
}

// parseJSONC returns the listing of each package in the text of a .jsonc. It reads token by token,
// which is several times as fast as encoding/json.
func parseJSONC(text []byte) (packages map[string]*Listing, err error) {
	if bytes.HasPrefix(text, []byte("/")) {
		_, text, _ = bytes.Cut(text, []byte("\n"))
	}
	d := jsontext.NewDecoder(bytes.NewBuffer(text))
	var release string
	err = eachMember(d, func(key string) error {
		if key == "source-release" {
			value, err := d.ReadValue()
			release = strings.Trim(string(value), `"`)
			return err
		}
		if key != "packages" {
			return d.SkipValue()
		}
		packages = map[string]*Listing{}
		return eachMember(d, func(name string) error {
			l := &Listing{OnlyPaths: true}
			packages[name] = l
			return eachMember(d, func(key string) (err error) {
				if key != "files" {
					return d.SkipValue()
				}
				l.Paths, err = readPaths(d)
				return err
			})
		})
	})
	switch {
	case err != nil:
		return nil, err
	case packages == nil:
		return nil, errors.New("it has no packages")
	case len(bytes.TrimSpace(text[d.InputOffset():])) > 0:
		return nil, errors.New("something follows the JSON")
	}
	for _, l := range packages {
		l.Release = release
	}
	return packages, nil
}

// eachMember reads a JSON object, and calls member with each key. member must consume the key's
// value from d.
func eachMember(d *jsontext.Decoder, member func(key string) error) error {
	return eachString(d, '{', '}', member)
}

// readPaths reads a JSON array of paths. It returns them without their leading slashes, sorted and
// without duplicates.
func readPaths(d *jsontext.Decoder) (paths []string, err error) {
	err = eachString(d, '[', ']', func(path string) error {
		paths = append(paths, strings.TrimPrefix(path, "/"))
		return nil
	})
	if !slices.IsSorted(paths) {
		slices.Sort(paths)
	}
	return slices.Compact(paths), err
}

// eachString reads a JSON array or object, which the brackets opening and closing delimit, and
// calls use with each element of the array or each key of the object. A token that is not a string
// is an error.
func eachString(d *jsontext.Decoder, opening, closing jsontext.Kind, use func(string) error) error {
	for want := opening; ; want = '"' {
		token, err := d.ReadToken()
		switch kind := token.Kind(); {
		case errors.Is(err, io.EOF):
			return io.ErrUnexpectedEOF
		case err != nil:
			return err
		case kind == closing:
			return nil
		case kind != want:
			return fmt.Errorf("%q has a value of the wrong type", d.StackPointer())
		case kind == '"':
			if err := use(token.String()); err != nil {
				return err
			}
		}
	}
}
