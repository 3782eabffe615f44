package main

import (
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// TestRecipes runs every console block of the README and the manual, each in a shell of its
// own beside a copy of testdata. A block must print exactly what the page shows.
func TestRecipes(t *testing.T) {
	project, found := os.DirFS("../.."), 0
	for _, page := range append(must(fs.Glob(project, "docs/*.md")), "README.md") {
		blocks := regexp.MustCompile("(?s)```console\n(.*?)```").FindAllStringSubmatch(string(must(fs.ReadFile(project, page))), -1)
		found += len(blocks)
		for i, block := range blocks {
			t.Run(fmt.Sprint(page, "/", i), func(t *testing.T) { runRecipe(t, block[1]) })
		}
	}
	if found < 2 {
		t.Errorf("found %d console blocks", found)
	}
}

func runRecipe(t *testing.T, block string) {
	// Status 1 only says that diff found a difference. Any error also prints.
	script, want := `export HOME=$1 LC_ALL=C GIT_PAGER=cat; cd "$1"; cp -r "$2" testdata; set +e`+"\n", ""
	for line := range strings.Lines(block) {
		command, ok := strings.CutPrefix(line, "$ ")
		if !ok {
			want += line
			continue
		}
		script += command
		switch tool, _, _ := strings.Cut(command, " "); {
		case tool == "git" || tool == "gdb" || tool == "bwrap":
			needTools(t, tool)
		case strings.Contains(command, "| jq "):
			needTools(t, "jq")
		case strings.HasPrefix(command, "binfs mount"):
			needFUSE(t)
		}
	}
	if strings.Contains(script, "testdata/programs") && runtime.GOARCH != "amd64" {
		t.Skip("the bundled program is for x86-64")
	}
	if diff := cmp.Diff(want, sh(t, script+":", workDir(t), sample(""))); diff != "" {
		t.Errorf("-shown +printed:\n%s", diff)
	}
}

func TestGoProgramOfTheManual(t *testing.T) {
	skipIfShort(t)
	needFUSE(t)
	program := regexp.MustCompile("(?s)```go\n(.*?)```").FindSubmatch(must(os.ReadFile("../../docs/install.md")))[1]
	got := sh(t, `go build -o "$1/example" "$2"; cd "$1"; ./example "$3" m >printed &
		until test -e m/source.spud; do kill -0 $!; sleep 0.01; done
		cmp printed m/source.spud; binfs unmount m; wait $!; ls`, workDir(t), write(t, "main.go", program), sample("webapp-v3.spp"))
	equal(t, got, "example\nprinted\n")
}
