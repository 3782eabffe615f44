//go:build linux && amd64

package check

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	. "github.com/binfs/binfs/cmd/binfs/internal/distro/distrotest" //nolint:revive // The cases are written in its terms.
	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/scripts/forge"
)

var (
	walks     = flag.Int("walks", 5, "how many series of random updates to compare with the real loader")
	firstSeed = flag.Uint64("seed", 1, "the seed of the first of those")
)

const updatesPerWalk = 16

// TestAgainstTheRealLoader changes a small distribution at random, again and again. After
// each update it starts the programs with the system's loader, and requires the check to
// agree. An update that breaks nothing becomes the old side of the next.
func TestAgainstTheRealLoader(t *testing.T) {
	system := systemLibraries(newLinker(t))
	outcomes := map[string]int{}
	for seed := range uint64(*walks) {
		t.Run(fmt.Sprint("seed=", *firstSeed+seed), func(t *testing.T) {
			before := newWorld(newLinker(t), rand.New(rand.NewPCG(*firstSeed+seed, 0)), system)
			if complaints := before.start(t); len(complaints) > 0 {
				t.Fatal(complaints)
			}
			for range updatesPerWalk {
				after := before.updated()
				complaints := after.start(t)
				outcomes[compareWithLoader(t, before, after, complaints)]++
				if len(complaints) == 0 {
					before = after
				}
			}
		})
	}
	t.Log(outcomes)
	if outcomes["passed"] == 0 || outcomes["rejected"] == 0 {
		t.Error("the updates are all alike")
	}
}

func compareWithLoader(t *testing.T, before, after *world, complaints map[string]string) (outcome string) {
	rejects := func(v *Verdict) bool {
		return len(v.Libraries)+len(v.Symbols) > 0 || slices.ContainsFunc(v.Files, func(f FileProblem) bool { return f.Reason == notExecutable })
	}
	a, b := before.stones().Write(t), after.stones().Write(t)
	update := verdictOf(t, a, b, Options{Deep: true})
	whole := verdictOf(t, "", b, Options{Deep: true})
	programsFail := complaints["app"]+complaints["tool"] != ""
	switch {
	case rejects(whole) != programsFail:
		t.Fatalf("after %q the loader says %q, and the check of the result says:\n%s", after.history, complaints, Printed(whole.Print))
	case rejects(update) && len(complaints) > 0:
		return "rejected"
	case !rejects(update) && len(complaints) == 0:
		return "passed"
	case !programsFail && !rejects(update) && strings.Contains(update.NotChecked[kindSymbols], "plugin.so"):
		return "left to the plugin's host" // The plugin needs something new, which any host might have.
	}
	t.Fatalf("after %q the loader says %q, and the check of the update says:\n%s", after.history, complaints, Printed(update.Print))
	return ""
}

// systemLibraries returns the system's loader and C library, as files of a package.
func systemLibraries(l linker) (files []forge.File) {
	for _, name := range []string{"ld-linux-x86-64.so.2", "libc.so.6"} {
		at := strings.TrimSpace(string(fixture.Must(exec.Command("gcc", "-print-file-name="+name).Output())))
		files = append(files, forge.File{Path: "lib/" + name, Mode: 0o755, Data: fixture.Must(os.ReadFile(at))})
	}
	probe := exec.Command("/bin/true")
	probe.SysProcAttr = chroot("/")
	if err := probe.Run(); err != nil && os.Getenv("CI") == "" {
		l.Skip("this needs root or user namespaces:", err)
	}
	return files
}

func chroot(dir string) *syscall.SysProcAttr {
	attr := &syscall.SysProcAttr{Chroot: dir}
	if os.Geteuid() != 0 {
		attr.Cloneflags, attr.UidMappings = syscall.CLONE_NEWUSER, []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
	}
	return attr
}

// start runs each program in the root of its package, and has app open the plugin. It
// returns what the loader complains of, by package.
func (w *world) start(t *testing.T) map[string]string {
	complaints := map[string]string{}
	for name, args := range map[string][]string{"app": {"/usr/bin/app"}, "tool": {"/usr/bin/tool"}, "plugin": {"/usr/bin/app", "/usr/" + pluginPath}} {
		dir := t.TempDir()
		fixture.Must(0, errors.Join(os.Symlink("usr/lib", dir+"/lib64"), os.Mkdir(dir+"/proc", 0o755), os.Mkdir(dir+"/proc/self", 0o755)))
		for _, dependency := range w.closure(name, map[string]bool{}) {
			for _, f := range w.published[dependency].files {
				at := filepath.Join(dir, "usr", f.Path)
				fixture.Must(0, os.MkdirAll(filepath.Dir(at), 0o755))
				if f.Mode&forge.Symlink == forge.Symlink {
					fixture.Must(0, os.Symlink(string(f.Data), at))
				} else {
					fixture.Must(0, os.WriteFile(at, f.Data, os.FileMode(f.Mode)))
				}
			}
		}
		// The loader reads a program's $ORIGIN from this link.
		program := fixture.Must(filepath.EvalSymlinks(dir + args[0]))
		fixture.Must(0, os.Symlink(strings.TrimPrefix(program, fixture.Must(filepath.EvalSymlinks(dir))), dir+"/proc/self/exe"))

		cmd := &exec.Cmd{Path: args[0], Args: args, Dir: "/", Env: []string{"LD_BIND_NOW=1"}, SysProcAttr: chroot(dir)}
		if out, err := cmd.CombinedOutput(); err != nil || len(out) > 0 {
			complaints[name] = fmt.Sprint(string(out), err)
		}
		fixture.Must(0, os.RemoveAll(dir))
	}
	return complaints
}

func (w *world) closure(name string, seen map[string]bool) []string {
	if !seen[name] {
		seen[name] = true
		for _, dependency := range w.published[name].depends {
			w.closure(dependency, seen)
		}
	}
	return slices.Collect(maps.Keys(seen))
}

func (w *world) stones() Folder {
	files := Folder{}
	for name, p := range w.published {
		files[name+".stone"] = forge.Built(forge.Release(name, p.release, p.depends...), p.files...)
	}
	return files
}
