package main

import (
	"errors"
	"maps"
	"os"
	"strings"

	"github.com/binfs/binfs/scripts/forge"
)

// A recipe is one release of the packages that are built together. Each string in packages
// describes one package: its name, further arguments for [forge.Release], a colon, and its paths
// below /usr. For example, this is a package motd that depends on binary(hello) and has one file:
//
//	motd binary(hello) : share/motd/welcome
type recipe struct {
	release  uint64
	packages []string
}

const (
	oldSoname = "soname(libgreet.so.1(x86_64))"
	newSoname = "soname(libgreet.so.2(x86_64))"
)

// banner returns a release of the recipe banner, whose library depends on greet, a soname of
// libgreet.
func banner(release uint64, greet string) recipe {
	return recipe{release, []string{
		"libbanner <pkgconfig(greet) +soname(libbanner.so.0(x86_64)) " + greet + " : lib/libbanner.so.0",
		"libbanner-devel <pkgconfig(greet) +pkgconfig(banner) libbanner : include/banner.h lib/pkgconfig/banner.pc",
	}}
}

// writeRecipes writes a checkout of recipes before and after an update, to dir/old and dir/new. In
// the update, libgreet gains a new soname and keeps the old one. Of the two recipes that use the
// library, banner is rebuilt and hello is not.
func writeRecipes(dir string) error {
	before := map[string]recipe{
		"greet": {1, []string{
			"libgreet <binary(cmake) +" + oldSoname + " : lib/libgreet.so.1 share/greet-1.0/en.txt",
			"libgreet-devel <binary(cmake) +pkgconfig(greet) libgreet : include/greet.h lib/pkgconfig/greet.pc",
		}},
		"banner": banner(1, oldSoname),
		"hello":  {1, []string{"hello <pkgconfig(banner) <pkgconfig(greet) +binary(hello) soname(libbanner.so.0(x86_64)) " + oldSoname + " : bin/hello"}},
		"motd":   {1, []string{"motd binary(hello) : share/motd/welcome"}},
		"cmake":  {1, []string{"cmake +binary(cmake) : bin/cmake"}},
		"meson":  {1, []string{"meson +binary(meson) : bin/meson"}},
	}
	after := maps.Clone(before)
	after["banner"] = banner(2, newSoname)
	after["greet"] = recipe{2, []string{
		"libgreet <binary(meson) +" + oldSoname + " +" + newSoname + " : lib/libgreet.so.1 lib/libgreet.so.2 share/greet-2.0/en.txt",
		"libgreet-devel <binary(meson) +pkgconfig(greet) libgreet : include/greet.h lib/pkgconfig/greet.pc",
	}}
	var errs []error
	for name := range before {
		errs = append(errs, before[name].write(dir+"/old", name), after[name].write(dir+"/new", name))
	}
	return errors.Join(errs...)
}

// write writes the recipe's binary manifest, and the .jsonc that lists its paths, to the directory
// name in checkout.
func (r recipe) write(checkout, name string) error {
	var metas []forge.Payload
	paths := map[string][]string{}
	for _, text := range r.packages {
		head, tail, _ := strings.Cut(text, ":")
		words := strings.Fields(head)
		metas, paths[words[0]] = append(metas, forge.Release(words[0], r.release, append(words[1:], "@"+name)...)), strings.Fields(tail)
	}
	dir := checkout + "/" + name
	return errors.Join(
		os.MkdirAll(dir, 0o755),
		os.WriteFile(dir+"/manifest.x86_64.bin", forge.Stone(forge.Manifest, metas...), 0o644),
		os.WriteFile(dir+"/manifest.x86_64.jsonc", forge.Report(paths), 0o644),
	)
}
