// Command samplerepo writes the sample data for the manual's examples about AerynOS packages. The
// packages in it are made up.
//
// Usage:
//
//	go run ./scripts/samplerepo testdata
//
// It writes these folders into the given directory:
//
//	repo       a repository with two snapshots, between which the package hello changes
//	programs   a repository with a real program and its debugging information
//	recipes    a checkout of recipes, before and after an update
//	manifests  two manifests that differ in one dependency
//
// A recipe describes how to build some packages, and its manifest records the metadata of the
// packages that were built. A soname is the name by which programs ask for a shared library, such
// as libgreet.so.1.
package main

import (
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/binfs/binfs/scripts/forge"
)

// rootIndex is the repository's moss-root-index.json, which lists its snapshots and gives them
// names. moss is the package manager of AerynOS.
const rootIndex = `{
  "formats": {"v0": {}},
  "streams": {"unstable": {"format": "v0", "history": "200"}},
  "tags": {"old": {"format": "v0", "history": "100"}},
  "history": {"100": {"format": "v0"}, "200": {"format": "v0"}}
}
`

func file(path string, mode uint32, text string) forge.File {
	return forge.File{Path: path, Mode: mode, Data: []byte(text)}
}

// pooled returns l with the given providers, and with its file placed in the pool directory that
// the snapshots share. A provider is a name by which other packages can depend on l.
func pooled(release int, l forge.Listing, provides ...string) forge.Listing {
	l.URI, l.Provides = fmt.Sprintf("../../../pool/%s-%d.stone", l.Name, release), provides
	return l
}

// hello returns a release of the package hello, whose script prints greeting.
func hello(release int, greeting string) forge.Listing {
	return pooled(release, forge.Listed("hello", []string{"soname(libgreet.so.1)"},
		file("bin/hello", 0o755, "#!/bin/sh\necho '"+greeting+"'\n"),
		file("share/doc/hello/README", 0o644, "hello prints a greeting.\n"),
	), "binary(hello)")
}

// manifest returns a manifest of the package hello, which depends on the given soname.
func manifest(soname string) []byte {
	const depends, dependency, bySoname = 8, 10, "\x01"
	return forge.Stone(forge.Manifest, forge.Meta("hello", forge.MetaRecord(depends, dependency, bySoname+soname)))
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: samplerepo DIR")
	}
	dir, manifests := os.Args[1]+"/repo", os.Args[1]+"/manifests"
	library := pooled(1, forge.Listed("libgreet", nil,
		file("lib/libgreet.so.1.0", 0o755, "a stand-in for a library\n"),
		file("lib/libgreet.so.1", forge.Symlink|0o777, "libgreet.so.1.0"),
	), "soname(libgreet.so.1)")
	headers := pooled(1, forge.Listed("libgreet-devel", []string{"libgreet"},
		file("include/greet.h", 0o644, "void greet(const char *name);\n"),
		file("lib/libgreet.so", forge.Symlink|0o777, "libgreet.so.1"),
	))
	err := errors.Join(
		forge.WriteRepo(dir+"/history/100/x86_64", hello(1, "Hello"), library, headers),
		forge.WriteRepo(dir+"/history/200/x86_64", hello(2, "Hello, world"), library, headers),
		os.WriteFile(dir+"/moss-root-index.json", []byte(rootIndex), 0o644),
		writePrograms(os.Args[1]+"/programs"),
		writeRecipes(os.Args[1]+"/recipes"),
		os.MkdirAll(manifests, 0o755),
		os.WriteFile(manifests+"/1.bin", manifest("libgreet.so.1"), 0o644),
		os.WriteFile(manifests+"/2.bin", manifest("libgreet.so.2"), 0o644),
	)
	if err != nil {
		log.Fatal(err)
	}
}
