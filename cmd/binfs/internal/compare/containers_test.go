package compare

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/scripts/forge"
)

// report compares two sources, and returns a line for each change and each error.
func report(t *testing.T, sources [2]*containers.Container, opts Options) (lines []string) {
	opts.Progress = func(int64) {}
	for c, trouble := range Trees(t.Context(), [2]Side{{Root: sources[0].Root}, {Root: sources[1].Root}}, opts) {
		if trouble != nil {
			lines = append(lines, trouble.Error())
		} else {
			lines = append(lines, fmt.Sprint(c.Path(), c.Notes))
		}
	}
	return lines
}

func openBytes(t *testing.T, data []byte) (*containers.Container, error) {
	return containers.OpenReader(t.Context(), "a", bytes.NewReader(data), int64(len(data)), containers.Options{})
}

func TestNoChangedByteGoesUnnoticed(t *testing.T) {
	tries := 100
	if testing.Short() {
		tries = 4
	}
	for _, name := range []string{
		"same-content.stone", "manifests/1.bin", "programs/stone.index", "webapp-v1.spp", "kit-v4.spp", "names.ccff", "every-type.epee",
		"contract.rsk", "faults/padded.levin", "sync-server.levin", "faults/plain.pcap", "captures/node-any.pcapng",
	} {
		data := fixture.Must(os.ReadFile(filepath.Join("../../../../testdata", name)))
		before, random := fixture.Must(openBytes(t, data)), rand.New(rand.NewPCG(1, 2))
		defer before.Close()
		for try := range tries {
			// Most of a format's structure is near its start.
			at, changed := random.IntN(min(len(data), 64<<(try%12))), slices.Clone(data)
			changed[at] ^= byte(1 + random.IntN(255))
			after, err := openBytes(t, changed)
			if err != nil {
				continue
			}
			for _, detail := range []Detail{Brief, Exact} {
				if len(report(t, [2]*containers.Container{before, after}, Options{Detail: detail})) == 0 {
					t.Errorf("%s is the same at detail %d with byte %d changed to %#x", name, detail, at, changed[at])
				}
			}
			fixture.Must(0, after.Close())
		}
	}
}

// number returns an epee document whose count of members is written in one of two ways.
func number(n uint64, longCount bool) []byte {
	data := forge.Epee(forge.Member{Key: "n", Value: forge.Integer(5, n)}, forge.Member{Key: "s", Value: forge.String("")})
	const countAt = 9
	if longCount {
		return slices.Concat(data[:countAt], []byte{data[countAt] | 1, 0}, data[countAt+1:])
	}
	return append(data[:len(data)-1], 1, 0) // Write the string's length in two bytes, so both ways have one size.
}

func TestContainersWhoseTreesAreTheSame(t *testing.T) {
	var wrapped bytes.Buffer
	w := gzip.NewWriter(&wrapped)
	fixture.Must(w.Write(number(1, false)))
	fixture.Must(0, w.Close())
	nested := func(data []byte) []byte { return forge.CCFF(forge.Section{Name: "in", Data: data}) }
	a, b := t.TempDir(), t.TempDir()
	for name, sides := range map[string][2][]byte{
		"changed": {number(1, false), number(2, true)},
		"equal":   {number(1, false), number(1, false)},
		"nested":  {nested(number(1, false)), nested(number(1, true))},
		"unseen":  {number(1, false), number(1, true)},
	} {
		fixture.Must(0, os.WriteFile(filepath.Join(a, name), sides[0], 0o644))
		fixture.Must(0, os.WriteFile(filepath.Join(b, name), sides[1], 0o644))
	}
	packed := filepath.Join(t.TempDir(), "equal.gz")
	fixture.Must(0, os.WriteFile(packed, wrapped.Bytes(), 0o644))

	const brief, note = "[the bytes differ at offset 9]", "[the same tree, but the bytes differ at offset 9]"
	exclude := func(names ...string) func(string) bool {
		return func(p string) bool { return slices.Contains(names, filepath.Base(p)) }
	}
	for _, c := range []struct {
		a, b string
		opts Options
		want string
	}{
		{a + "/unseen", b + "/unseen", Options{Detail: Text}, "." + note},
		{a + "/unseen", b + "/unseen", Options{Detail: Brief}, "." + brief},
		{a + "/unseen", b + "/unseen", Options{Detail: Text, Paths: []pick.Path{{Typed: "root"}}}, ""},
		{a + "/equal", packed, Options{Detail: Text}, ""},
		{a, b, Options{Detail: Text, Renames: true}, "changed/data.json[] changed/root/n[] nested/sections/in" + note + " unseen" + note},
		{a, b, Options{Detail: Brief, Exclude: exclude("data.json", "n", "in")}, "unseen" + brief},
	} {
		var sources [2]*containers.Container
		for side, path := range []string{c.a, c.b} {
			sources[side] = fixture.Must(containers.Open(t.Context(), path, containers.Options{Recursive: true}))
			defer sources[side].Close()
		}
		if got := strings.Join(report(t, sources, c.opts), " "); got != c.want {
			t.Errorf("%s, %+v:\ngot  %s\nwant %s", c.b, c.opts, got, c.want)
		}
	}
}
