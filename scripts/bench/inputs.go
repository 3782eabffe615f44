package main

import (
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/binfs/binfs/scripts/forge"
)

const (
	gibibyte = 1 << 30
	million  = 1 << 20
)

// input returns the path of an input, which create makes if no run has yet.
func (b *bench) input(name string, create func(path string)) string {
	path := b.path(name)
	if _, err := os.Stat(path); err != nil {
		log.Printf("making %s", name)
		partial := b.path("partial-" + name)
		check(os.RemoveAll(partial))
		create(partial)
		check(os.Rename(partial, path))
	}
	return path
}

func (b *bench) file(name string, content func() []byte) string {
	return b.input(name, func(path string) { check(os.WriteFile(path, content(), 0o644)) })
}

// packager compresses as the stone packager does, with libzstd and a 2 GiB window.
func packager(level string) forge.Compressor {
	return func(r io.Reader, size int64) []byte {
		cmd := exec.Command("zstd", "-q", "-T0", level, "--long=31", fmt.Sprint("--stream-size=", size))
		cmd.Stdin, cmd.Stderr = r, os.Stderr
		return must(cmd.Output())
	}
}

// goTree returns a copy of the Go distribution's regular files. Not every
// subject can hold a symbolic link.
func (b *bench) goTree() string {
	return b.input("go", func(out string) {
		for _, f := range readFiles(strings.TrimSpace(run("", "go", "env", "GOROOT"))) {
			writeFile(out, f)
		}
	})
}

func writeFile(dir string, f forge.File) {
	path := filepath.Join(dir, f.Path)
	check(os.MkdirAll(filepath.Dir(path), 0o755))
	check(os.WriteFile(path, f.Data, fs.FileMode(f.Mode|0o200)))
}

func readFiles(dir string) (files []forge.File) {
	tree := os.DirFS(dir)
	check(fs.WalkDir(tree, ".", func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.Type().IsRegular() {
			files = append(files, forge.File{Path: path, Mode: uint32(must(d.Info()).Mode()), Data: must(fs.ReadFile(tree, path))})
		}
		return err
	}))
	return files
}

func (b *bench) goStone() string {
	return b.file("go.stone", func() []byte {
		return forge.Stone(forge.Binary, forge.Package("go", packager("-18"), readFiles(b.goTree())...)...)
	})
}

// goFolder returns the Go distribution as a folder of stones of seven files.
func (b *bench) goFolder() string {
	return b.input("go-folder", func(out string) {
		check(os.Mkdir(out, 0o755))
		for i, files := range slices.Collect(slices.Chunk(readFiles(b.goTree()), 7)) {
			name := fmt.Sprintf("p%04d", i)
			stone := forge.Stone(forge.Binary, forge.Package(name, packager("-9"), files...)...)
			check(os.WriteFile(filepath.Join(out, name+".stone"), stone, 0o644))
		}
	})
}

func (b *bench) goTar() string {
	return b.input("go.tar.zst", func(out string) { run(b.goTree(), "tar", "--zstd", "-cf", out, ".") })
}

// goSubjects returns every way to get at the Go distribution.
func (b *bench) goSubjects() []subject {
	subjects := []subject{{unpack, []string{"tar", "--zstd", "-xf", b.goTar(), "-C"}, []string{"rm", "-r"}, "."}}
	for _, s := range b.builds(b.goStone(), stoneTree) {
		subjects = append(subjects, s.called(s.name+", stone"))
	}
	subjects = append(append(subjects, b.binfsOn(onPack, b.goPack(), "assets")), b.erofs("go", b.goTree())...)
	return append(subjects, b.squashfuse("go", b.goTree()), b.fuseZip("go", b.goTree()))
}

func (b *bench) goPack() string {
	return b.file("go.spp", func() []byte { return forge.Pack{Assets: readFiles(b.goTree())}.Bytes() })
}

func prose(size int64) []byte { return must(io.ReadAll(io.LimitReader(forge.Prose(1), size))) }

// largeStone returns a stone with one file, named large.
func (b *bench) largeStone(size int64) string {
	return b.file(fmt.Sprintf("large-%d.stone", size), func() []byte {
		file := forge.File{Path: "large", Mode: 0o644, Data: prose(size)}
		return forge.Stone(forge.Binary, forge.Package("large", packager("-3"), file)...)
	})
}

// manyFiles returns n small files, all in one directory.
func manyFiles(n int) []forge.File {
	files := make([]forge.File, n)
	for i := range files {
		// An odd multiplier scrambles the order.
		name := fmt.Sprintf("file-%08x.txt", uint32(i)*2654435761)
		files[i] = forge.File{Path: name, Mode: 0o644, Data: fmt.Appendf(nil, "%d\n", i)}
	}
	return files
}

func (b *bench) manyPack(n int) string {
	return b.file(fmt.Sprintf("many-%d.spp", n), func() []byte { return forge.Pack{Assets: manyFiles(n)}.Bytes() })
}

// manyEpee returns a document with an array, items, of a million sections that
// each have the given key.
func (b *bench) manyEpee(key string) string {
	return b.file("many-"+key+".epee", func() []byte {
		items := make([]forge.Value, million)
		for i := range items {
			items[i] = forge.Object(forge.Member{Key: key, Value: forge.Integer(5, uint64(i))})
		}
		return forge.Epee(forge.Member{Key: "items", Value: forge.Array(12, items...)})
	})
}
