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

// Recognize returns the format of a file that a folder, or [Options.Recursive], shows
// as a directory, and "" for any other. head is the file's first 40 bytes or more,
// or all of a shorter file.
func Recognize(head []byte, size int64) string {
	if !(opener{}).Recognizes(head[:min(len(head), format.HeadSize)], size) {
		return ""
	}
	return byMagic(head).Name
}

// MayHold reports whether a file is, or seems meant to be, a container if it is opened
// as a source. That includes what a tree shows as plain files: a packet capture, a
// container that is compressed or pasted as text, and a damaged file that has a
// container's name or cannot be looked into. The format is empty unless the bytes were
// read and tell it.
//
// If e.File is nil, the name alone decides. A wrapper has to show in the first 40 bytes,
// or with [Options.Audit] in the first 1024. Of the other options, only the cache's matter.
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

	const largestBlock = 16 << 20 // of any compression, with room to spare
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
	case err != nil: // Text may only resemble a wrapper, but compression has a magic.
		return "", compressed, ctx.Err()
	case byMagic(inside.Head) != nil:
		return byMagic(inside.Head).Name, true, nil
	}
	undecided := slices.ContainsFunc(formats, func(f *format.Format) bool { return strings.HasPrefix(f.Magic, string(inside.Head)) })
	return "", compressed && inside.Damage() != nil && undecided, nil
}

// hasUsualName is true of p.stone, p.stone.zst and node.pcap.
func hasUsualName(name string) bool {
	name = codec.TrimSuffix(name)
	// A folder opens no capture, so their names are not among those of the formats.
	isCapture := path.Ext(name) == ".pcap" || path.Ext(name) == ".pcapng"
	return suspect(name, nil) || isCapture && !format.IsAppleDouble(name)
}

// A failureNoter remembers why reading failed, which the layers above it may reword.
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
