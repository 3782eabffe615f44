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

// input returns the path of the input with the given name. If no earlier run has made the input, it
// calls create to write a file or directory at a temporary path, and then renames that. So an
// interrupted run leaves no incomplete input under the final name.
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

// file is like input, for a single file whose bytes content returns.
func (b *bench) file(name string, content func() []byte) string {
	return b.input(name, func(path string) { check(os.WriteFile(path, content(), 0o644)) })
}

// packager returns a compressor that works as AerynOS's packager does, with libzstd and a 2 GiB
// window. level is a flag of the zstd command, such as "-18".
func packager(level string) forge.Compressor {
	return func(r io.Reader, size int64) []byte {
		cmd := exec.Command("zstd", "-q", "-T0", level, "--long=31", fmt.Sprint("--stream-size=", size))
		cmd.Stdin, cmd.Stderr = r, os.Stderr
		return must(cmd.Output())
	}
}

// goTree returns a directory with a copy of the Go distribution's regular files. Symbolic links are
// left out, because not every subject's format can store them.
func (b *bench) goTree() string {
	return b.input("go", func(out string) {
		for _, f := range readFiles(strings.TrimSpace(run("", "go", "env", "GOROOT"))) {
			writeFile(out, f)
		}
	})
}

// writeFile writes f below dir, and creates any missing directories. The file is always writable by
// its owner.
func writeFile(dir string, f forge.File) {
	path := filepath.Join(dir, f.Path)
	check(os.MkdirAll(filepath.Dir(path), 0o755))
	check(os.WriteFile(path, f.Data, fs.FileMode(f.Mode|0o200)))
}

// readFiles returns all regular files below dir, with their contents and with paths relative to
// dir.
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

// goStone returns the path of a stone that contains the Go distribution.
func (b *bench) goStone() string {
	return b.file("go.stone", func() []byte {
		return forge.Stone(forge.Binary, forge.Package("go", packager("-18"), readFiles(b.goTree())...)...)
	})
}

// goFolder returns a folder with the Go distribution split into stones of seven files each.
func (b *bench) goFolder() string {
	return b.input("go-folder", func(out string) {
		for i, files := range slices.Collect(slices.Chunk(readFiles(b.goTree()), 7)) {
			name := fmt.Sprintf("p%04d", i)
			stone := forge.Stone(forge.Binary, forge.Package(name, packager("-9"), files...)...)
			writeFile(out, forge.File{Path: name + ".stone", Mode: 0o644, Data: stone})
		}
	})
}

// goTar returns the path of a tar.zst that contains the Go distribution.
func (b *bench) goTar() string {
	return b.input("go.tar.zst", func(out string) { run(b.goTree(), "tar", "--zstd", "-cf", out, ".") })
}

// goSubjects returns a subject for each way of unpacking or mounting the Go distribution.
func (b *bench) goSubjects() []subject {
	subjects := []subject{{unpack, []string{"tar", "--zstd", "-xf", b.goTar(), "-C"}, []string{"rm", "-r"}, "."}}
	for _, s := range b.builds(b.goStone(), stoneTree) {
		subjects = append(subjects, s.called(s.name+", stone"))
	}
	subjects = append(append(subjects, b.binfsOn(onPack, b.goPack(), "assets")), b.erofs("go", b.goTree())...)
	return append(subjects, b.squashfuse("go", b.goTree()), b.fuseZip("go", b.goTree()))
}

// goPack returns the path of a spudpack whose assets are the Go distribution.
func (b *bench) goPack() string {
	return b.file("go.spp", func() []byte { return forge.Pack{Assets: readFiles(b.goTree())}.Bytes() })
}

// prose returns size bytes of generated text, which are the same on every call.
func prose(size int64) []byte { return must(io.ReadAll(io.LimitReader(forge.Prose(1), size))) }

// largeStone returns the path of a stone with one text file of the given size, named "large".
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

// manyPack returns the path of a spudpack whose assets are manyFiles(n).
func (b *bench) manyPack(n int) string {
	return b.file(fmt.Sprintf("many-%d.spp", n), func() []byte { return forge.Pack{Assets: manyFiles(n)}.Bytes() })
}

// manyEpee returns the path of an epee document with one array, named "items". The array has a
// million sections, each of which stores its own index under the given key.
func (b *bench) manyEpee(key string) string {
	return b.file("many-"+key+".epee", func() []byte {
		items := make([]forge.Value, million)
		for i := range items {
			items[i] = forge.Object(forge.Member{Key: key, Value: forge.Integer(5, uint64(i))})
		}
		return forge.Epee(forge.Member{Key: "items", Value: forge.Array(12, items...)})
	})
}
