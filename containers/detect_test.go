package containers_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/scripts/forge"
)

func TestMayHold(t *testing.T) {
	stone, text := tt.Sample(t, "same-content.stone"), []byte(strings.Repeat("some words\n", 1000))
	packed := forge.Zstd(bytes.NewReader(stone), int64(len(stone)))
	for _, c := range []struct {
		name string
		data []byte
		want bool
	}{
		{"capture", tt.Sample(t, "faults/plain.pcap"), true},
		{"reply", tt.Sample(t, "get_outs.http"), true},
		{"dump", []byte(hex.Dump(stone)), true},
		{"pasted", []byte(base64.StdEncoding.EncodeToString(forge.Gzip(stone))), true},
		{"cut", packed[:20], true},
		{"p.stone.zst", nil, true},
		{"node.pcap.gz", forge.Gzip(text), true},
		{"._p.stone.zst", text, false},
		{"p.stone.sha256", []byte(strings.Repeat("ab", 32)), false},
		{"text.gz", forge.Gzip(text), false},
		{"cut-text.gz", forge.Gzip(text)[:len(forge.Gzip(text))-5], false},
		{"empty.gz", forge.Gzip(nil), false},
		{"missing", []byte("HTTP/1.1 404 Not Found\r\n\r\n"), false},
		{"empty", nil, false},
	} {
		file := tree.Unchecked(bytes.NewReader(c.data)).Range(wire.Span{Len: int64(len(c.data))})
		_, got, err := containers.MayHold(t.Context(), tree.File(c.name, file), containers.Options{})
		if got != c.want || err != nil {
			t.Errorf("%s: got %v, %v; want %v", c.name, got, err, c.want)
		}
	}
}
