// Package ccff shows a file in the Calypso Container File Format as a directory tree. The Calypso
// language uses the format to store code and data in named sections. Programs reach the package
// through package containers.
//
// A file is a header, a table of sections, and the sections' data; header.go describes the layout.
// The tree has a file in sections/ for each section, and a file in unclaimed/ for each run of bytes
// that belongs to no header or section.
package ccff

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"strconv"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/index"
)

// Format is the Calypso Container File Format.
var Format = format.Format{Name: "ccff", Magic: "CCFF", Names: []string{"*.ccff"}, Plausible: plausible, Open: open}

// plausible reports whether a file that begins with the magic is likely to be CCFF, rather than
// text that happens to begin with those letters. Every value in the file header is legal, so it
// goes by the first section header. A file with no sections is accepted. Otherwise the two headers
// must contain a NUL byte, which text does not, or the section must fit in the file. An offset and
// a size without a NUL byte are so large that only a very large file passes that test.
func plausible(head []byte, size int64) bool {
	if len(head) >= fileHeaderSize && head[countOffset] == 0 {
		return true
	}
	const both = fileHeaderSize + sectionHeaderSize
	if len(head) < both {
		return false
	}
	first := head[fileHeaderSize:]
	end := int64(binary.LittleEndian.Uint32(first[5:])) + int64(binary.LittleEndian.Uint32(first[9:]))
	return bytes.IndexByte(head[:both], 0) >= 0 || end <= size
}

func open(in format.Input) (*format.Tree, error) {
	h, err := readHeader(in)
	if err != nil {
		return nil, err
	}
	root := tree.Fixed{
		tree.File("header.json", tree.Object(func(w *jsonw.Writer) { h.write(in, w) })),
		tree.Dir("sections", h.dir(in)),
	}
	for _, s := range h.sections {
		if s.cut != nil {
			in.Warn(s.cut.Error() + "; only the whole sections can be read")
			break
		}
	}
	if in.Audit {
		h.warnOfOverlaps(in)
	}
	if unclaimed := h.unclaimed(in); len(unclaimed) > 0 {
		root = append(root, tree.Dir("unclaimed", unclaimed))
		if in.Audit { // The bytes may be sections that a wrong count has left out of the table.
			in.Warn(in.Format + ": some bytes are in no section, so nothing is known of them; see unclaimed/")
		}
	}
	return &format.Tree{
		Root:  root,
		Files: int64(len(h.sections)),
		Describe: func(context.Context) (format.Summary, error) {
			return format.Summary{
				Type:        strconv.Itoa(int(h.fileType)),
				Version:     strconv.Itoa(int(h.abiVersion)),
				VersionName: "ABI version",
				Contents:    "sections",
			}, nil
		},
	}, nil
}

// dir returns the directory sections/.
func (h *header) dir(in format.Input) index.Dir {
	labels := make([]string, len(h.sections))
	for i, s := range h.sections {
		labels[i] = tree.Label(s.name)
	}
	names := tree.NewNames(labels, "")
	return &tree.Table{Len: len(labels), Find: names.Find, Entry: func(slot int) (index.Entry, error) {
		s := h.sections[slot]
		e := in.Stored(names.Name(slot), s.data)
		if s.cut != nil {
			e.File = cutSection{s}
		}
		e.Xattrs = tree.Xattrs(
			index.Xattr{Name: "user.ccff.type", Value: strconv.Itoa(int(s.kind))},
			index.Xattr{Name: "user.ccff.flags", Value: strconv.FormatUint(uint64(s.flags), 10)},
		)
		return e, nil
	}}
}

// A cutSection is the file of a section that runs past the end of the input. It is listed with the
// size that its header gives, but cannot be read.
type cutSection struct{ section }

func (s cutSection) Size(context.Context) (int64, error) { return s.data.Len, nil }

func (s cutSection) Open(context.Context) (*io.SectionReader, error) { return nil, s.cut }

func (h *header) write(in format.Input, w *jsonw.Writer) {
	in.WriteIdentity(w, in.Data.Size())
	w.Key("abi_version").Int(int64(h.abiVersion))
	w.Key("file_type").Int(int64(h.fileType))
	w.Key("sections").Array(func() {
		for _, s := range h.sections {
			w.Object(func() {
				w.Key("name").String(s.name)
				w.Key("type").Int(int64(s.kind))
				w.Key("flags").Int(int64(s.flags))
				w.Key("offset").Int(s.data.Off)
				w.Key("size").Int(s.data.Len)
			})
		}
	})
}
