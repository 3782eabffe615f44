package repo

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/source/remote"
)

const (
	indexName     = "stone.index"
	rootIndexName = "moss-root-index.json"

	defaultSnapshot = "stream/unstable"
	defaultArch     = "x86_64"
)

// locate finds and reads the repository's documents: the root index, if there is one, and then the
// index. If the server has an outage, locate takes them from the disk cache instead, warns, and
// sets r.offline.
func (r *Repo) locate() ([]*document, error) {
	candidates, err := r.candidates()
	if err != nil {
		return nil, err
	}
	documents, err := r.follow(candidates, r.readDocument)
	if err == nil && r.Remote && documents[0].location != candidates[0] {
		// The server has no root index. Remove any cached one, which in an outage would be
		// preferred to the document that was just found.
		r.DiskCache.Remove(documentName(candidates[0]))
	}
	if !remote.IsOutage(err) {
		return documents, err
	}
	for _, read := range r.cachedDocumentReaders() {
		if cached, cacheErr := r.follow(candidates, read); cacheErr == nil {
			modified := cached[len(cached)-1].file.Origin.ModTime
			r.Warn(fmt.Sprintf("%v; using the index of %s from the cache", err, modified.UTC().Format(time.RFC3339)))
			r.offline = true
			return cached, nil
		}
	}
	return nil, err
}

// candidates returns the locations at which to look for the first document, in order. For a folder,
// those are its root index and then its index. A URL that could name either a folder or a file is
// tried as a folder first. candidates also sets r.snapshot.
func (r *Repo) candidates() ([]location, error) {
	inFolder := func(l location) []location { return []location{l.beside(rootIndexName), l.beside(indexName)} }
	if r.Remote {
		u, err := remote.Parse(r.Source)
		if err != nil {
			return nil, err
		}
		r.snapshot, u.Fragment, u.RawFragment = u.Fragment, "", ""
		switch {
		case u.Path == "" || strings.HasSuffix(u.Path, "/"):
			return inFolder(location{url: u}), nil
		case slices.Contains([]string{".index", ".json"}, path.Ext(u.Path)):
			return []location{{url: u}}, nil
		}
		return append(inFolder(location{url: u.JoinPath("/")}), location{url: u}), nil
	}

	name := r.Source
	info, err := r.statInput(name)
	if i := strings.LastIndex(name, "#"); err != nil && i >= 0 {
		name, r.snapshot = name[:i], name[i+1:]
		info, err = r.statInput(name)
	}
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		dir, err := openDir(r.Store, name)
		return inFolder(location{dir: dir, path: "."}), err
	}
	file, err := locateFile(r.Store, name)
	return []location{file}, err
}

// statInput adds path to r.Inputs, and returns the result of [os.Stat] for it.
func (r *Repo) statInput(path string) (fs.FileInfo, error) {
	if err := r.Inputs.Add(path); err != nil {
		return nil, err
	}
	return os.Stat(path)
}

// locateFile returns the location of the local file with the given path. It opens the file's
// directory, which stays open until store is closed.
func locateFile(store *cache.Store, name string) (location, error) {
	dirName, file := filepath.Split(name)
	dir, err := openDir(store, dirName)
	return location{dir: dir, path: file}, err
}

// errPage reports that what was read in place of a document looks like HTML.
var errPage = errors.New("the server sent a web page")

// isMissing reports whether err, the error from reading l, means that there is no file at l.
//
// Some servers answer a request for a missing file with status 403 or with a web page. Other
// servers answer in the same ways when they are failing. So those two answers mean a missing file
// only if the disk cache has no document from l.
func (r *Repo) isMissing(l location, err error) bool {
	var status int
	if fetch, ok := errors.AsType[*remote.Error](err); ok {
		status = fetch.Status
	}
	if status == http.StatusForbidden || errors.Is(err, errPage) {
		return l.url == nil || !r.DiskCache.Has(documentName(l))
	}
	return status == http.StatusNotFound || status == http.StatusGone || errors.Is(err, fs.ErrNotExist)
}

// follow reads the first candidate that exists. If that is an index, follow returns it alone. If it
// is a root index, follow returns it and the index of the chosen snapshot.
func (r *Repo) follow(candidates []location, read documentReader) ([]*document, error) {
	var first *document
	var err error
	var missing bool
	for _, l := range candidates {
		first, err = read(l)
		// Some servers answer every unknown path with a page.
		if err == nil && len(candidates) > 1 && bytes.HasPrefix(bytes.TrimSpace(first.data), []byte("<")) {
			err = errPage
		}
		missing = r.isMissing(l, err)
		if !missing {
			break
		}
	}
	switch {
	case missing && len(candidates) > 1:
		return nil, fmt.Errorf("found neither %s nor %s: %w", rootIndexName, indexName, err)
	case err != nil:
		return nil, err
	case !first.isRootIndex() && r.snapshot != "":
		return nil, fmt.Errorf("#%s needs a %s, and this is a plain index", r.snapshot, rootIndexName)
	case !first.isRootIndex():
		return []*document{first}, nil
	}

	path, err := snapshotPath(first.data, cmp.Or(r.snapshot, defaultSnapshot), cmp.Or(r.Arch, defaultArch))
	if err != nil {
		return nil, err
	}
	second, err := read(first.location.beside(path))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return []*document{first, second}, nil
}
