package check

import (
	"bufio"
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	. "github.com/binfs/binfs/cmd/binfs/internal/distro/distrotest" //nolint:revive // The cases are written in its terms.
	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

var history = flag.String("history", "", "a `DIR` with january.bundle, a git bundle of recipes, and expected.jsonl, the findings for each commit")

func TestHistory(t *testing.T) {
	if *history == "" {
		t.Skip("this needs -history")
	}
	git := func(args ...string) {
		if out, err := exec.Command("git", args...).CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
	}
	dirs := [2]string{t.TempDir(), t.TempDir()}
	for _, dir := range dirs {
		git("clone", "-qn", *history+"/january.bundle", dir)
	}
	git("-C", dirs[0], "checkout", "-q", "tags/c0")
	lines := bufio.NewScanner(strings.NewReader(string(fixture.Must(os.ReadFile(*history + "/expected.jsonl")))))
	for ; lines.Scan(); dirs[0], dirs[1] = dirs[1], dirs[0] {
		type findings struct{ Breaks, Unmet, Releases, Conflicts, Stranded, Rebuild [][]string }
		var want struct {
			Tag string
			findings
		}
		fixture.Must(0, json.Unmarshal(lines.Bytes(), &want))
		git("-C", dirs[1], "checkout", "-q", "tags/"+want.Tag)
		t.Run(want.Tag, func(t *testing.T) {
			v, got := verdictOf(t, dirs[0], dirs[1], Options{}), findings{}
			for _, b := range v.Breaks {
				got.Breaks = append(got.Breaks, []string{b.Package, b.Needs})
			}
			for _, u := range v.Unmet {
				for _, needs := range u.Needs {
					got.Unmet = append(got.Unmet, []string{u.Package, needs})
				}
			}
			for _, r := range v.Releases {
				got.Releases = append(got.Releases, []string{r.Package})
			}
			for _, c := range v.Conflicts {
				got.Conflicts = append(got.Conflicts, append([]string{string(c.Path)}, c.Packages...))
			}
			var buildBreaks string // The recorded findings do not cover build breaks.
			for _, b := range v.BuildBreaks {
				buildBreaks += b.Recipe + " " + b.Needs
			}
			Equal(t, buildBreaks, map[string]string{"c272": "gvfs pkgconfig(libgdata)"}[want.Tag])
			Equal(t, AsJSON(v.Files)+AsJSON(v.Refused), "[][]")
			for _, s := range v.Stranded {
				got.Stranded = append(got.Stranded, []string{s.Package, string(s.Dir), s.LeftBy})
			}
			got.Rebuild = slices.Collect(slices.Chunk(sorted.Set(slices.Concat(v.Stages...)), 1))
			Equal(t, AsJSON(got)+Describe("trouble", v.Trouble), AsJSON(want.findings))
		})
	}
}
