package forge

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A Listing is a package as a repository's index has it.
type Listing struct {
	Name string
	// Depends and Provides are names, or are like "binary(nano)".
	Depends, Provides []string
	// URI defaults to the name with ".stone".
	URI   string
	Stone []byte
	// Meta, if it has records, is an uncompressed meta payload that the index lists in place of the
	// fields above.
	Meta Payload
}

// Listed returns the listing of a package with the given files.
func Listed(name string, depends []string, files ...File) Listing {
	return Listing{Name: name, Depends: depends, Stone: Stone(Binary, Package(name, Zstd, files...)...)}
}

func (l Listing) uri() string { return cmp.Or(l.URI, l.Name+".stone") }

// Index returns a stone.index.
func Index(listings ...Listing) []byte {
	const depends, provides, uri, hash, size = 8, 9, 14, 15, 16
	payloads := make([]Payload, len(listings))
	for i, l := range listings {
		records := [][]byte{
			MetaRecord(uri, 9, l.uri()+"\x00"),
			MetaRecord(hash, 9, fmt.Sprintf("%x\x00", sha256.Sum256(l.Stone))),
			MetaRecord(size, 8, string(be.AppendUint64(nil, uint64(len(l.Stone))))),
		}
		for _, d := range l.Depends {
			records = append(records, MetaRecord(depends, 10, dependency(d)))
		}
		for _, d := range l.Provides {
			records = append(records, MetaRecord(provides, 11, dependency(d)))
		}
		payloads[i] = Meta(l.Name, records...)
		if l.Meta.Records > 0 {
			payloads[i] = Plain(KindMeta, append(records, l.Meta.Stored)...)
			payloads[i].Records += l.Meta.Records - 1
		}
	}
	return Stone(Repository, payloads...)
}

func dependency(text string) string {
	kind, name, _ := strings.Cut(text, "(")
	if code := slices.Index([]string{"", "soname", "pkgconfig", "interpreter", "cmake", "python", "binary"}, kind); code > 0 && name != "" {
		return string(rune(code)) + strings.TrimSuffix(name, ")") + "\x00"
	}
	return "\x00" + text + "\x00"
}

// WriteRepo writes dir/stone.index, and each package at the path that the index gives for it.
func WriteRepo(dir string, listings ...Listing) error {
	write := func(name string, data []byte) error {
		path := filepath.Join(dir, name)
		return cmp.Or(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, data, 0o644))
	}
	for _, l := range listings {
		if err := write(l.uri(), l.Stone); err != nil {
			return err
		}
	}
	return write("stone.index", Index(listings...))
}
