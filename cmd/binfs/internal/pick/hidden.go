package pick

import (
	"bytes"
	"context"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// adviceFor returns a hint that names the flag which would add the path missing to the tree, such
// as "--decode adds decoded.json", or "" if there is no such flag. missing may be a glob. The hint
// is based on what the tree contains, and so never names a flag that was already given.
func adviceFor(ctx context.Context, root index.Entry, missing string) string {
	has := func(pattern string) bool {
		g := newGlobber(pattern, false)
		if HasMeta(pattern) && doublestar.ValidatePattern(pattern) {
			g.search(ctx, root)
		}
		_, err := index.Lstat(ctx, root, pattern)
		return err == nil || g.matches != nil
	}
	names := strings.Split(missing, "/")
	for i, name := range names {
		dir := path.Join(names[:i]...)
		beside := func(others ...string) bool {
			return slices.ContainsFunc(others, func(other string) bool { return has(path.Join(dir, other)) })
		}
		switch {
		case beside(name):
			if i == len(names)-1 || !isContainer(ctx, root, path.Join(dir, name)) {
				continue
			}
			if isInNested(ctx, root, dir) {
				return name + " is over the limit on nesting; extract it, and name it as SOURCE"
			}
			return "--recursive shows " + name + " as a directory"
		case name == "decoded.json" && beside("data.json", "body.bin"):
			return "--decode adds " + name
		case (name == "blocks" || name == "transactions") && beside("data.json", "body.bin") && !beside("decoded.json"):
			return "--decode adds " + name + " to a message that has any"
		case i == 0 && (name == "root" || name == "root.json") && beside("stones"):
			return "--root PACKAGE adds " + name
		case i == 0 && (name == "root" || name == "root.json") && isRepository(ctx, root):
			return "--repo --root PACKAGE adds " + name
		case i == 0 && name == "stones" && isRepository(ctx, root):
			return "--repo adds the packages of a repository's index as stones"
		case name == "payloads" && beside("meta.json", "packages"),
			name == "stream.bin" && beside("messages"),
			path.Base(dir) == "deps" && path.Ext(name) == ".spp" && beside(strings.TrimSuffix(name, ".spp")):
			return "--raw adds " + name
		}
	}
	return ""
}

// isContainer reports whether p is a file that begins like a container, which --recursive would
// show as a directory.
func isContainer(ctx context.Context, root index.Entry, p string) bool {
	return containers.Recognize(headOf(ctx, root, p)) != ""
}

// isInNested reports whether a directory is in a container that --recursive has opened.
func isInNested(ctx context.Context, root index.Entry, dir string) bool {
	for ; dir != "" && dir != "." && dir != "/"; dir = path.Dir(dir) {
		e, _ := index.Lstat(ctx, root, dir) // A directory that cannot be examined does not count.
		if _, ok := e.Dir.(index.ContainerDir); ok {
			return true
		}
	}
	return false
}

// isRepository reports whether root is the tree of a repository's index or folder, so that --repo
// would apply to it.
func isRepository(ctx context.Context, root index.Entry) bool {
	header, _ := headOf(ctx, root, "header.json")
	_, indexSize := headOf(ctx, root, "moss-root-index.json")
	_, err := index.Lstat(ctx, root, "stone.index")
	return bytes.Contains(header, []byte(`"type": "repository"`)) || indexSize > 0 || err == nil
}

// headOf returns up to 256 bytes from the start of the file at p, and the file's size. It returns
// nil and 0 if the file cannot be opened.
func headOf(ctx context.Context, root index.Entry, p string) (head []byte, size int64) {
	e, err := index.Stat(ctx, root, p)
	if err != nil || e.File == nil {
		return nil, 0
	}
	r, err := e.File.Open(ctx)
	if err != nil {
		return nil, 0
	}
	head, _ = io.ReadAll(io.LimitReader(r, 256)) // What cannot be read gets no advice.
	return head, r.Size()
}
