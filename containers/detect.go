package containers

import (
	"context"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/codec"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source/unwrap"
	"github.com/binfs/binfs/index"
)

// Recognize returns the name of a file's format if the file would appear as a directory in the tree
// of a folder, or under [Options.Recursive]. Otherwise it returns "". head is at least the first 40
// bytes of the file, or all of a shorter file, and size is the file's length.
//
// Most programs do not need Recognize. The binfs command uses it to notice containers that a tree
// shows as plain files.
func Recognize(head []byte, size int64) string {
	if !(opener{}).Recognizes(head[:min(len(head), format.HeadSize)], size) {
		return ""
	}
	return byMagic(head).Name
}

// MayHold reports whether the file e would be a container if it were opened as a source, or seems
// meant to be one. It accepts more than [Recognize] does: a packet capture, a container inside a
// wrapper, and a damaged file that has a container's usual name or is too damaged to decompress.
// formatName is empty unless the file's bytes were read and identify a format.
//
// If e.File is nil, the name alone decides. A wrapper is detected only if it shows in the first 40
// bytes, or with [Options.Audit] in the first 1024. Of the other options, only those for the cache
// matter.
//
// Most programs do not need MayHold. The binfs command uses it to report files that a search or a
// check did not look inside.
func MayHold(ctx context.Context, e index.Entry, opts Options) (formatName string, may bool, err error) {
	if named := hasUsualName(e.Name); named || e.File == nil || tree.IsGenerated(e.File) {
		return "", named, nil
	}
	isPlain := func(head []byte) bool { return byMagic(head) == nil && !unwrap.IsWrapped(head) }
	headSize := int64(format.HeadSize)
	if opts.Audit {
		headSize = unwrap.PeekSize
	} else if e.Origin != nil && e.Origin.Head != "" && isPlain([]byte(e.Origin.Head)) {
		return "", false, nil // Opening each of a folder's files would cost ten times as much.
	}
	data, err := e.File.Open(ctx)
	if err != nil {
		return "", false, err
	}
	head, err := wire.Head(data, headSize)
	if err != nil || isPlain(head) {
		return "", false, err
	}
	if f := byMagic(head); f != nil {
		return f.Name, true, nil
	}

	const largestBlock = 16 << 20 // more than one block of any compression
	start := &failureNoter{r: io.NewSectionReader(data, 0, largestBlock)}
	s := newSession(e.Name, opts)
	defer s.store.Close()
	inside, err := unwrap.Open(ctx, start, unwrap.Options{
		Store: s.store, Warn: func(string) {}, Salvage: true, IsContainer: func(head []byte) bool { return byMagic(head) != nil },
	})
	compressed := codec.ByMagic(head) != nil
	switch {
	case start.failure != nil:
		return "", false, start.failure
	case err != nil: // Text may resemble a wrapper by chance, but a compression's magic is reliable.
		return "", compressed, ctx.Err()
	case byMagic(inside.Head) != nil:
		return byMagic(inside.Head).Name, true, nil
	}
	// If damage ended the output before a whole magic, the file may still be a container.
	undecided := slices.ContainsFunc(formats, func(f *format.Format) bool { return strings.HasPrefix(f.Magic, string(inside.Head)) })
	return "", compressed && inside.Damage() != nil && undecided, nil
}

// hasUsualName reports whether a file is named like a container or a packet capture, compressed or
// not. Examples are p.stone, p.stone.zst and node.pcap.
func hasUsualName(name string) bool {
	name = codec.TrimSuffix(name)
	// Captures stay plain files in a folder, so their formats list no names.
	isCapture := path.Ext(name) == ".pcap" || path.Ext(name) == ".pcapng"
	return suspect(name, nil) || isCapture && !format.IsAppleDouble(name)
}

// A failureNoter is a reader that records an error from r, since the decoders that read from it may
// replace the error with their own.
type failureNoter struct {
	r       io.Reader
	failure error
}

func (f *failureNoter) Read(p []byte) (int, error) {
	n, err := f.r.Read(p)
	if err != nil && err != io.EOF {
		f.failure = err
	}
	return n, err
}
