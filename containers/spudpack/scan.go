package spudpack

import (
	"bytes"
	"io/fs"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// An asset is a path blob, a 16-bit mode and a data blob. A dependency is a
// name blob, a version tag (from version 4) and a blob that is a whole pack.
const (
	minAssetSize = 4
	minDepSize   = 2
	maxMode      = 0o7777
)

// A dependency is the record of a pack that is nested in another. data is where the nested pack is
// in the input.
type dependency struct {
	name string
	tag  uint32
	data wire.Span
}

// A structure is what a scan finds, apart from the assets.
type structure struct {
	deps []dependency
	// salvaged is set if the scan stopped at damage, and kept what came before.
	salvaged bool
}

// scan checks the structure of the pack's assets and dependencies, without reading their data. It
// calls visit, if that is not nil, for each asset; path is valid only during the call. With
// NoVerify, damage ends the scan with a warning instead of an error, and a file or dependency that
// is cut short is still included.
func (p *pack) scan(visit func(path []byte, mode fs.FileMode, data wire.Span)) (structure, error) {
	if !p.in.NoVerify && p.span.Len > sumStride {
		p.sums.Start() // The CRC is needed after every scan, so compute it in the background.
	}
	c := p.in.Cursor(p.body)
	c.Abort(p.damage)
	var path []byte
	for i := 0; i < p.assetCount && c.Err() == nil; i++ {
		at := c.Offset()
		stored := c.Bytes(int(capped(c, "asset path length", limit.PathLength)), "asset path")
		trimmed, isDir := bytes.CutSuffix(stored, []byte("/"))
		if flaw := pathFlaw(trimmed); flaw != "" {
			c.Fail(at, "bad asset path", "%.100q %s", stored, flaw)
		}
		if visit != nil {
			path = append(path[:0], trimmed...)
		}
		bits := uint32(c.LittleEndian(2, "asset mode"))
		if bits > maxMode {
			c.Fail(c.Offset()-2, "bad asset mode", "%#o, at most %#o", bits, maxMode)
		}
		data := blob(c, capped(c, "asset size", maxBlob), "asset data")
		if isDir && data.Len > 0 {
			c.Fail(data.Off, "directory asset with data", "%d bytes", data.Len)
		}
		if visit != nil && (c.Err() == nil || !isDir && p.isCut(data)) {
			mode := tree.Mode(bits)
			if isDir {
				mode |= fs.ModeDir
			}
			visit(path, mode, data)
		}
	}

	s := structure{deps: p.scanDeps(c)}
	if p.in.NoVerify {
		c.Skip(trailerSize, "trailer")
	}
	if rest := c.Rest(); rest.Len > 0 {
		c.Fail(rest.Off, "stray bytes before the trailer", "%d", rest.Len)
	}
	if p.in.NoVerify && (p.damage != nil || c.Damage() != nil) {
		p.in.Warn(c.Err().Error() + "; showing what came before")
		s.salvaged = true
		return s, nil
	}
	return s, c.Err()
}

// isCut reports whether s runs past the end of the pack.
func (p *pack) isCut(s wire.Span) bool { return s.End() > p.span.End() }

// pathFlaw returns what is wrong with an asset's path, as a phrase such as "is absolute", or "" if
// the path is valid.
func pathFlaw(path []byte) string {
	if len(path) > 0 && path[0] == '/' {
		return "is absolute"
	}
	for depth, start, i := 1, 0, 0; i <= len(path); i++ {
		if i < len(path) && path[i] != '/' {
			if path[i] == 0 {
				return "holds a NUL"
			}
			continue
		}
		switch segment := path[start:i]; {
		case len(path) == 0:
			return "is empty"
		case len(segment) == 0:
			return "has an empty segment"
		case string(segment) == "." || string(segment) == "..":
			return "has a dot segment"
		case depth > limit.PathDepth:
			return "is over the limit on path depth"
		}
		depth, start = depth+1, i+1
	}
	return ""
}

// scanDeps reads the count and the records of the dependencies, without looking inside the nested
// packs.
func (p *pack) scanDeps(c *wire.Cursor) []dependency {
	at := c.Offset()
	if p.version < firstWithDeps {
		if n := varint(c, "dependency count"); n != 0 {
			c.Fail(at, "dependencies in a version that has none", "%d in version %d", n, p.version)
		}
		return nil
	}
	var deps []dependency
	for n := count(p.in, c, "dependency count", maxDeps, minDepSize); len(deps) < n && c.Err() == nil; {
		at := c.Offset()
		name := string(c.Bytes(int(capped(c, "dependency name length", limit.PathLength)), "dependency name"))
		if name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00") {
			c.Fail(at, "bad dependency name", "%.100q", name)
		}
		d := dependency{name: name, tag: p.readTag(c)}
		d.data = blob(c, capped(c, "dependency size", maxBlob), "dependency")
		if c.Err() == nil || p.isCut(d.data) {
			deps = append(deps, d)
		}
	}
	return deps
}
