package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os/exec"
	"strings"

	"github.com/binfs/binfs/scripts/forge"
)

// refusals measures the time and memory that binfs verify takes to reject files that exceed one of
// its limits. It also checks that each is rejected for the expected reason.
func (b *bench) refusals() {
	cases := []struct {
		name, cause string
		create      func() []byte
	}{
		{"epee, a million levels", "nesting too deep", func() []byte {
			return forge.Epee(forge.Member{Key: "k", Value: forge.Value{Type: 12, Data: bytes.Repeat([]byte("\x04\x01k\x0c"), million)}})
		}},
		{"spudpack, dependencies 1,000 deep", "nested too deeply", func() []byte {
			pack := forge.Pack{Source: string(prose(1 << 20))}.Bytes()
			for range 1000 {
				pack = forge.Pack{Deps: []forge.Dep{{Name: "d", Data: pack}}}.Bytes()
			}
			return pack
		}},
		{"spudpack, a path 30,000 deep", "limit on path depth", func() []byte {
			return forge.Pack{Assets: []forge.File{{Path: strings.Repeat("d/", 30_000) + "f"}}}.Bytes()
		}},
		{"stone that declares 1 TiB", "expansion limit", func() []byte { return stoneBomb(1 << 40) }},
		{"stone that declares 1 MiB and has 16 GiB", "beyond the declared", func() []byte { return stoneBomb(1 << 20) }},
		{"gzip of 16 GiB", "expansion limit", func() []byte { return bomb(gzipped) }},
		{"zstd of 16 GiB", "expansion limit", func() []byte { return bomb(zstdWith("-3")) }},
		{"zstd --long of 16 GiB", "expansion limit", func() []byte { return bomb(zstdWith("--long=31")) }},
	}
	t := newTable()
	for i, c := range cases {
		path := b.file(fmt.Sprint("refused-", i), c.create)
		for s := range b.turns(b.rows(c.name, "", "")) {
			var stderr strings.Builder
			cmd := exec.Command(s.open[0], "verify", "--cache-dir", b.path("cache"), path)
			cmd.Stderr = &stderr
			_ = t.runWithPeak(s.name, cmd) // The exit status is checked below.
			if cmd.ProcessState.ExitCode() != 1 || !strings.Contains(stderr.String(), c.cause) {
				check(fmt.Errorf("%s: %s, %.300q", c.name, cmd.ProcessState, stderr.String()))
			}
		}
	}
	t.print("binfs verify", "")
}

// bomb returns a decompression bomb: compressed data that expands to 16 GiB and begins like a
// container.
func bomb(compress func([]byte) []byte) []byte {
	return bytes.Repeat(compress(forge.Rusk(1, make([]byte, 64<<20))), 256)
}

// stoneBomb returns a stone whose content expands to 16 GiB, but declares the given size.
func stoneBomb(declared uint64) []byte {
	content := forge.Payload{Kind: forge.KindContent, Compression: 2, PlainSize: declared, Stored: bomb(zstdWith("--long=31"))}
	return forge.Stone(forge.Binary, content)
}

func gzipped(data []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	must(w.Write(data))
	check(w.Close())
	return out.Bytes()
}

// zstdWith returns a function that compresses with the zstd command and the given flag.
func zstdWith(flag string) func([]byte) []byte {
	return func(data []byte) []byte {
		cmd := exec.Command("zstd", "-q", flag)
		cmd.Stdin = bytes.NewReader(data)
		return must(cmd.Output())
	}
}
