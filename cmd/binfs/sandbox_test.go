//go:build linux

package main

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/binfs/binfs/scripts/forge"
)

// The test takes the bwrap command line from docs/recipes.md, and uses it to run a package made of
// this machine's bash and its libraries.
func TestOrdinaryUserRunsARealProgramFromARoot(t *testing.T) {
	needTools(t, "bwrap", "ldd")
	recipe := regexp.MustCompile(`(?m)^\$ (bwrap .*) greet$`).FindSubmatch(must(os.ReadFile("../../docs/recipes.md")))
	if recipe == nil {
		t.Fatal("the recipes have no bwrap command")
	}
	files := []forge.File{{Path: "bin/bash", Mode: 0o755, Data: must(os.ReadFile("/bin/bash"))}}
	for _, path := range regexp.MustCompile(`/\S+`).FindAllString(sh(t, "ldd /bin/bash"), -1) {
		files = append(files, forge.File{Path: "lib/" + filepath.Base(path), Mode: 0o755, Data: must(os.ReadFile(path))})
	}
	repo := repoOf(t, forge.Listed("bash", nil, files...))
	equal(t, inNamespace(t, openFUSE+asUser(65534, 65534)+`bash -ec '
		binfs mount --repo --root bash `+repo+`/root m
		`+string(recipe[1])+` bash -ec "echo \$UID >/tmp/f; echo lost >/dev/null; echo \$(</tmp/f) /usr/bin/*; test -e /proc/self/exe"
		binfs unmount m'`), "65534 /usr/bin/bash\n")
}
