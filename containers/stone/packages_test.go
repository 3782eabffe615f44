package stone_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/format"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/containers/stone"
	"github.com/binfs/binfs/scripts/forge"
)

func TestPackagesSaysWhatMetaJSONSays(t *testing.T) {
	meta := forge.Meta("p", forge.MetaRecord(11, 2, "\x07"), forge.MetaRecord(3, 9, "\xff"), forge.MetaRecord(8, 10, "\x06sh"), forge.MetaRecord(8, 10, "\x00q"))
	none := []string{}
	fields := []stone.Field{
		{Key: "name", Values: []string{"p"}}, {Key: "version", Values: []string{"1.0"}}, {Key: "version~2", Values: []string{"0xff"}},
		{Key: "depends", Values: []string{"binary(sh)", "q"}, List: true},
		{Key: "provides", Values: none, List: true}, {Key: "conflicts", Values: none, List: true},
		{Key: "release", Values: []string{"7"}, Integer: true},
		{Key: "license", Values: none, List: true}, {Key: "build_depends", Values: none, List: true},
	}
	for fileType, label := range map[byte]string{forge.Binary: "", forge.Manifest: "p"} {
		top := tt.Open(t, forge.Stone(fileType, meta), containers.Options{Recursive: true}).Root.Dir
		got, err := stone.Packages(t.Context(), top)
		if diff := cmp.Diff([]stone.Package{{Label: label, Fields: fields}}, got); diff != "" || err != nil {
			t.Errorf("%v\n%s", err, diff)
		}
	}
}

// No checksum covers a stone's prelude or the headers of its payloads.
func TestPackagesFailsIfOneMayBeHidden(t *testing.T) {
	shown, otherKind, opaque := forge.Meta("shown"), forge.Meta("p"), forge.Meta("p")
	otherKind.Kind, opaque.Compression = 99, 9
	uncounted := forge.Stone(forge.Manifest, shown, forge.Meta("p"))
	uncounted[5]--
	for want, data := range map[string][]byte{
		"1 a payload of unknown kind stands among the packages": forge.Stone(forge.Manifest, shown, otherKind),
		"1 a meta payload has an unknown compression":           forge.Stone(forge.Repository, shown, opaque),
		"1 the 54 bytes after the last package may hold more":   uncounted,
		"0 the stone has no metadata":                           forge.Stone(forge.Binary, otherKind),
	} {
		got, err := stone.Packages(t.Context(), tt.Open(t, data, containers.Options{}).Root.Dir)
		tt.Equal(t, fmt.Sprint(len(got), " ", err), want)
	}
}

func TestLayout(t *testing.T) {
	top := tt.Open(t, pack(forge.File{Path: "z\xff", Mode: 0o4755, Data: []byte("text")},
		forge.File{Path: "l", Mode: forge.Symlink | 0o777, Data: []byte("z")}), containers.Options{}).Root.Dir
	got, err := stone.Layout(t.Context(), top)
	want := []stone.Record{
		{Path: "usr/l", Type: "symlink", Mode: 0o777, Target: "z"},
		{Path: "usr/z\xff", Type: "file", Mode: 0o4755, Digest: fmt.Sprintf("%x", forge.Digest([]byte("text")))},
	}
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Errorf("%v\n%s", err, diff)
	}
	sizes, err := stone.Sizes(t.Context(), top)
	tt.Equal(t, fmt.Sprint(sizes, err), fmt.Sprint(map[string]int64{want[1].Digest: 4}, nil))
	if _, err := stone.Layout(t.Context(), tt.Open(t, forge.Rusk(1, nil), containers.Options{}).Root.Dir); !errors.Is(err, stone.ErrNotStone) {
		t.Errorf("another format: got %v", err)
	}
}

// A failingByte cannot read the byte at one offset.
type failingByte struct {
	data []byte
	at   int64
}

func (f failingByte) ReadAt(p []byte, off int64) (int, error) {
	if off <= f.at && f.at < off+int64(len(p)) {
		return 0, syscall.EIO
	}
	return bytes.NewReader(f.data).ReadAt(p, off)
}

func TestInstallsFailsIfTheIndexCannotBeRead(t *testing.T) {
	payloads := forge.Package("p", nil, file("f", "text"))
	data := forge.Stone(forge.Binary, payloads...)
	source := &failingByte{data, -1}
	c := cache.New(t.TempDir())
	defer c.Close()
	store := c.NewStore()
	defer store.Close()
	tree, err := stone.Format.Open(format.Input{Data: io.NewSectionReader(source, 0, int64(len(data))), Store: store})
	if err != nil {
		t.Fatal(err)
	}
	source.at = int64(bytes.Index(data, payloads[2].Stored))
	if installs, err := tree.Packaging.Installs(t.Context()); !errors.Is(err, syscall.EIO) {
		t.Errorf("got %v, %v", installs, err)
	}
}
