// Package rusk reads the header that begins the binary files of Dusk Network's
// Rusk. Programs reach it through package containers.
package rusk

import (
	"context"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/tree"
)

// Format is the Rusk file format.
var Format = format.Format{
	Name:      "rusk",
	Magic:     magic,
	Names:     []string{"*.rsk"},
	Plausible: func(head []byte, _ int64) bool { return len(head) >= headerSize },
	Open:      open,
}

func open(in format.Input) (*format.Tree, error) {
	c := in.Cursor(in.Whole())
	h, _ := parseHeader(c.Bytes(headerSize, "header"))
	if err := c.Err(); err != nil {
		return nil, err
	}

	xattrs := tree.Xattrs(h.xattrs()...)
	content := in.Stored("content.bin", c.Rest())
	content.Xattrs = xattrs
	header := tree.Object(func(w *jsonw.Writer) {
		in.WriteIdentity(w, in.Data.Size())
		w.Key("type").String(h.typeName())
		w.Key("type_code").Int(int64(h.typeCode))
		w.Key("reserved").Int(int64(h.reserved))
		w.Key("version").String(h.version)
	})
	return &format.Tree{
		Root:   tree.Fixed{tree.File("header.json", header), content},
		Xattrs: xattrs,
		Files:  2,
		Check: func(context.Context) error {
			// A wallet that is cut short still opens, since its header tells what it was.
			if has := in.Data.Size() - headerSize; in.Audit && has < h.leastContent() {
				return in.Damage(in.Data.Size(), "truncated wallet", "%d bytes of content, where version %s has %d", has, h.version, h.leastContent())
			}
			return nil
		},
		Describe: func(context.Context) (format.Summary, error) {
			return format.Summary{Type: h.typeName(), Version: h.version, Contents: content.Name}, nil
		},
	}, nil
}
