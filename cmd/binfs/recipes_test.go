package main

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// TestRecipes runs the console blocks of the manual's recipes in one shell each,
// beside a copy of testdata. They must print exactly what the page shows.
func TestRecipes(t *testing.T) {
	needFUSE(t)
	needTools(t, "git")
	for _, page := range []string{"../../docs/recipes.md", "../../README.md"} {
		blocks := regexp.MustCompile("(?s)```console\n(.*?)```").FindAllStringSubmatch(string(must(os.ReadFile(page))), -1)
		if len(blocks) == 0 {
			t.Errorf("%s has no recipe", page)
		}
		for _, block := range blocks {
			// Status 1 only says that diff found a difference. Any error also prints.
			script, want := `export HOME=$1 LC_ALL=C GIT_PAGER=cat; cd "$1"; cp -r "$2" testdata; set +e`+"\n", ""
			for line := range strings.Lines(block[1]) {
				if command, ok := strings.CutPrefix(line, "$ "); ok {
					script += command
				} else {
					want += line
				}
			}
			if diff := cmp.Diff(want, sh(t, script+":", workDir(t), sample(""))); diff != "" {
				t.Errorf("%s: -shown +printed:\n%s", page, diff)
			}
		}
	}
}
