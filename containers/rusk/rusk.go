// Package rusk shows the binary files of Rusk, the node software of the Dusk network, as directory
// trees. Such a file is a contract or a wallet. The package reads only the 12-byte header, and
// shows the rest as content.bin, so a wallet stays encrypted.
//
// Programs reach it through package containers, which also calls [WithXattrs] to describe Rusk
// files inside other containers, and [IsWallet] to keep wallets out of caches.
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
			// A truncated wallet fails only binfs verify. It still opens, since its header says
			// what the file was.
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
