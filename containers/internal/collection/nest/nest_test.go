package nest_test

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

func file(path string, data []byte) forge.File {
	return forge.File{Path: path, Mode: 0o644, Data: data}
}

func TestRecursive(t *testing.T) {
	reply := tt.Sample(t, "get_outs.bin")
	pack := forge.Pack{Assets: []forge.File{file("reply.bin", reply)}}.Bytes()
	data := forge.Stone(forge.Binary, forge.Package("p", forge.Zstd, file("t.spp", pack), file("bad.spp", pack[:50]), file("notes", []byte("SPUD is a potato")))...)

	tree := tt.Of(t, data, containers.Options{Recursive: true})
	tt.Equal(t, tree.Below("files/usr/t.spp/assets/reply.bin"), tt.Of(t, reply, containers.Options{}).Below("."))
	tt.Equal(t, tree["files/usr/notes"], "SPUD is a potato")
	tt.Contains(t, tree["files/usr/bad.spp"], "spudpack: truncated asset data")
	tt.Equal(t, tt.Of(t, data, containers.Options{})["files/usr/t.spp"], string(pack))
}

// selfContaining returns a CCFF file whose sections are each the whole file.
func selfContaining(count int) []byte {
	sections := make([]forge.Section, count)
	for i := range sections {
		sections[i].Name = fmt.Sprintf("%02x", i)
	}
	data := forge.CCFF(sections...)
	for i := range sections {
		binary.LittleEndian.PutUint64(data[8+16*i+5:], uint64(len(data))<<32)
	}
	return data
}

func TestNestingLimits(t *testing.T) {
	var warning string
	data := selfContaining(1)
	tree := tt.Of(t, data, containers.Options{Recursive: true, Warn: func(message string) { warning = message }})
	tt.Equal(t, tree[strings.Repeat("sections/00/", 8)+"sections/00"], string(data))
	tt.Contains(t, warning, "over the limit on nesting")

	// Depth alone would allow 40^9 entries.
	if n := len(tt.Of(t, selfContaining(40), containers.Options{Recursive: true})); n > 40*40*40+40*40*4 {
		t.Fatalf("%d entries", n)
	}
}

func TestCutLevinMessageIsNoNestedStream(t *testing.T) {
	data := tt.Sample(t, "faults/ends-early.levin")
	plain := tt.Of(t, data, containers.Options{})["trailing.bin"]
	tt.Contains(t, plain, "\x01\x21\x01\x01")
	tt.Equal(t, tt.Of(t, data, containers.Options{Recursive: true})["trailing.bin"], plain)
}
