package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	mounts "github.com/binfs/binfs/cmd/binfs/internal/serve"
	"github.com/binfs/binfs/scripts/forge"
)

func file(path, data string) forge.File {
	return forge.File{Path: path, Mode: 0o644, Data: []byte(data)}
}

func link(path, target string) forge.File {
	return forge.File{Path: path, Mode: forge.Symlink | 0o777, Data: []byte(target)}
}

func stoneOf(files ...forge.File) []byte {
	return forge.Stone(forge.Binary, forge.Package("demo", forge.Zstd, files...)...)
}

// forged returns the inputs that transcripts have besides those of testdata.
func forged() map[string][]byte {
	damaged := stoneOf(file("a", "first"), file("b", "second"))
	damaged[len(damaged)-6]++
	wrongDigest := forge.Package("demo", nil, file("good", "good\n"), file("wrong", "wrong\n"))
	wrongDigest[3].Stored[0]++
	inner := forge.Pack{Source: "x"}.Bytes()
	inner[11]++
	manifest := func(depends string) []byte {
		return forge.Stone(forge.Manifest, forge.Meta("demo", forge.MetaRecord(8, 10, "\x01"+depends)).Zstd())
	}
	owned := func(uid byte) []byte {
		su, dir := forge.LayoutRecord("bin/su", 0o4755, forge.Digest(nil)), forge.LayoutRecord("bin", forge.Dir|0o755, nil)
		su[3], dir[7] = uid, uid
		return forge.Stone(forge.Binary, forge.Meta("demo"), forge.Plain(forge.KindLayout, su, dir))
	}
	hello := stoneOf(file("README", "greeting\n"))
	return map[string][]byte{
		"user.stone":      owned(7),
		"root.stone":      owned(0),
		"outer.stone":     stoneOf(file("in.stone", string(hello))),
		"outer-cut.stone": stoneOf(file("in", string(hello[:20]))),
		"two-metas.stone": forge.Stone(forge.Binary, forge.Meta("demo"), forge.Meta("other")),
		"old.stone":       stoneOf(link("dangling", "nowhere"), link("moved", "a"), file("becomes-dir", "x\n"), file("blob", "\x00\x01")),
		"new.stone":       stoneOf(link("dangling", "nowhere"), link("moved", "b"), file("becomes-dir/f", ""), file("blob", "\x00\x02\x03")),
		"odd.stone": stoneOf(link("escape", "../../../outside"), file("escape/f", "in\n"), file("../../up", "up\n"),
			file("esc\x1b[31m", "x"), link("absolute", "/etc/passwd"), link("loop", "loop"),
			forge.File{Path: "null", Mode: forge.Char | 0o666}, forge.File{Path: "pipe", Mode: forge.FIFO | 0o640},
			forge.File{Path: "locked", Mode: forge.Dir | 0o500}, file("locked/f", "x")),
		"globs.stone":    stoneOf(file("[ab]", "itself"), file("a", "a"), file("2/f", ""), file("10", "")),
		"linked.stone":   stoneOf(file("lib/f", "one\n"), file("lib/sub/g", "longer\n"), link("lib64", "lib")),
		"damaged.stone":  damaged,
		"digest.stone":   forge.Stone(forge.Binary, wrongDigest...),
		"bad-dep.spp":    forge.Pack{Deps: []forge.Dep{{Name: "mid", Data: forge.Pack{Deps: []forge.Dep{{Name: "inner", Data: inner}}}.Bytes()}}}.Bytes(),
		"long.ccff":      forge.CCFF(forge.Section{Name: "lines", Data: []byte(strings.Repeat("line\n", 1<<18))}),
		"manifest-1.bin": manifest("libz.so.1"),
		"manifest-2.bin": manifest("libz.so.2"),
	}
}

func TestTranscripts(t *testing.T) {
	needTools(t, "git", "script")
	runScripts(t, "cmd-*.txtar")
}

func TestMountTranscripts(t *testing.T) {
	needFUSE(t)
	needTools(t, "getfattr", "zstd", "xxd")
	runScripts(t, "mount-*.txtar")
}

func runScripts(t *testing.T, pattern string) {
	files := must(filepath.Glob(sample("script/" + pattern)))
	if len(files) == 0 {
		t.Fatal("no transcript matches", pattern)
	}
	testscript.Run(t, testscript.Params{
		Files: files,
		Condition: func(name string) (bool, error) {
			if name != "mounts" {
				return false, errors.New("unknown condition " + name)
			}
			return mounts.Supported() == nil, nil
		},
		UpdateScripts:       *update,
		RequireExplicitExec: true,
		Deadline:            time.Now().Add(patience()),
		Setup: func(env *testscript.Env) error {
			env.Defer(func() { unmountBelow(env.WorkDir) })
			env.Setenv("GORACE", os.Getenv("GORACE"))
			env.Setenv("LC_ALL", "C")
			env.Setenv("HOME", env.WorkDir)
			env.Setenv("TESTDATA", sample(""))
			inputs := forged()
			for _, path := range must(filepath.Glob(sample("*.*"))) {
				inputs[filepath.Base(path)] = must(os.ReadFile(path))
			}
			for name, data := range inputs {
				if err := os.WriteFile(filepath.Join(env.WorkDir, name), data, 0o644); err != nil {
					return err
				}
			}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// status N PROGRAM ARGS... is exec with an exact exit status.
			"status": func(ts *testscript.TestScript, _ bool, args []string) {
				if err := ts.Exec(args[1], args[2:]...); err == nil || err.Error() != "exit status "+args[0] {
					ts.Fatalf("got %v, want exit status %s", err, args[0])
				}
			},
		},
	})
}
