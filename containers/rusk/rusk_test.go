package rusk_test

import (
	"strings"
	"testing"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/forge"
)

func TestVersions(t *testing.T) {
	for bytes, want := range map[string]string{
		"\x00\x0d\x05\x00": "0.13.5",
		"\x01\x00\x13\x00": "1.0.19",
		"\x03\x15\x1e\x80": "3.21.30-pre.0",
		"\x03\x15\x1e\x81": "3.21.30-pre.1",
	} {
		tree := tt.Of(t, []byte("\x00rsk\x07\x01\x02\x00"+bytes+"rest"), containers.Options{})
		tt.Equal(t, tt.Compact(t, tree["header.json"]),
			`{"format":"rusk","size":16,"type":"unknown","type_code":263,"reserved":2,"version":"`+want+`"}`)
		tt.Equal(t, tree["content.bin"], "rest")
	}
}

func TestXattrsOfStoredFiles(t *testing.T) {
	wallet := forge.Rusk(2, []byte("seed"))
	rusk := []string{"user.rusk.type=wallet", "user.rusk.type_code=2", "user.rusk.reserved=0", "user.rusk.version=1.2.3"}
	for _, c := range []struct {
		path string
		data []byte
		want []string
	}{
		{"files/usr/w", forge.Stone(forge.Binary, forge.Package("p", forge.Zstd, forge.File{Path: "w", Data: wallet})...), rusk},
		{"assets/short", forge.Pack{Assets: []forge.File{{Path: "short", Data: wallet[:11]}}}.Bytes(), nil},
		{"root/w", forge.Epee(forge.Member{Key: "w", Value: forge.String(string(wallet))}), append([]string{"user.epee.type=string"}, rusk...)},
		// The xattrs of content.bin come from the outer Rusk header, even if the content begins
		// with another.
		{"content.bin", forge.Rusk(2, forge.Rusk(1, nil)), rusk},
	} {
		e, err := index.Stat(t.Context(), tt.Open(t, c.data, containers.Options{}).Root, c.path)
		if err != nil {
			t.Fatal(err)
		}
		attrs, err := e.Xattrs(t.Context(), "")
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, a := range attrs {
			got = append(got, a.Name+"="+a.Value)
		}
		tt.Equal(t, got, c.want)
	}
}

func TestAnAuditFindsAWalletCutShort(t *testing.T) {
	for version, least := range map[string]int{"\x00\x00\x01": 96, "\x00\x00\x02": 125, "\x00\x01\x00": 125} {
		for size := least - 1; size <= least+1; size++ {
			wallet := []byte("\x00rsk\x02\x00\x00\x00" + version + strings.Repeat("\x00", 1+size))
			tt.Equal(t, tt.Of(t, wallet, containers.Options{}).Failures(), tt.Tree{})
			failure := tt.Of(t, wallet, containers.Options{Audit: true}).Failures()["."]
			if strings.Contains(failure, "truncated wallet") != (size < least) {
				t.Errorf("version %q with %d bytes: %q", version, size, failure)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	tt.Refuses(t, map[string]tt.Refusal{
		"short":  {Data: forge.Rusk(1, nil)[:11], Want: "rusk: truncated header at offset 0"},
		"legacy": {Data: []byte("\x15\x0c\x1d\x02\x00secret"), Want: "unknown format: a legacy wallet, from before the Rusk header"},
	})
}

func FuzzRusk(f *testing.F) {
	tt.Fuzz(f, "\x00rsk", tt.Sample(f, "contract.rsk"), forge.Rusk(2, forge.Rusk(1, nil)))
}
