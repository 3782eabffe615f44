//go:build linux

package main

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/scripts/forge"
)

// loadInputs writes a container of every format into a folder. It returns the folder, and the
// content that each path must have when the folder is mounted.
func loadInputs(t *testing.T) (string, map[string][]byte) {
	want := map[string][]byte{}
	var files []forge.File
	var sections []forge.Section
	var members []forge.Member
	var stream []byte
	for i := range 60 {
		name, data := strconv.Itoa(i), forge.Noise(byte(i), 1+i*i*i*3)
		member := forge.Member{Key: name, Value: forge.String(string(data))}
		files = append(files, forge.File{Path: name[:1] + "d/" + name, Mode: 0o644, Data: data})
		sections, members = append(sections, forge.Section{Name: name, Data: data}), append(members, member)
		stream = append(stream, slices.Concat(forge.Fragments(forge.Levin(1003, forge.Request, forge.Epee(member)), 50_000)...)...)
		for _, path := range []string{
			"stone/files/usr/" + files[i].Path, "spudpack/assets/" + files[i].Path, "ccff/sections/" + name,
			"epee/root/" + name, "levin/messages/" + name + "-ping/root/" + name,
		} {
			want[path] = data
		}
	}
	want["rusk/content.bin"] = forge.Noise(99, 3<<20)

	dir := workDir(t)
	for name, data := range map[string][]byte{
		"stone": stoneOf(files...), "spudpack": forge.Pack{Assets: files}.Bytes(), "ccff": forge.CCFF(sections...),
		"epee": forge.Epee(members...), "levin": stream, "rusk": forge.Rusk(1, want["rusk/content.bin"]),
	} {
		must(0, os.WriteFile(filepath.Join(dir, name), data, 0o644))
	}
	return dir, want
}

// TestLoad reads every format, alone and in a folder that keeps closing its
// containers, while the kernel forgets nodes and readers are killed.
func TestLoad(t *testing.T) {
	skipIfShort(t)
	dir, want := loadInputs(t)
	folder, lone := mounted(t, dir, "--cache-size=1"), map[string]*mount{}
	for _, e := range must(os.ReadDir(dir)) {
		lone[e.Name()] = mounted(t, filepath.Join(dir, e.Name()))
	}
	type target struct {
		path string
		data []byte
	}
	var targets []target
	for path, data := range want {
		format, rest, _ := strings.Cut(path, "/")
		targets = append(targets, target{folder.path(path), data}, target{lone[format].path(rest), data})
	}

	deadline := time.Now().Add(3 * time.Second)
	if *long {
		deadline = time.Now().Add(2 * time.Minute)
	}
	var workers sync.WaitGroup
	repeat := func(seed int, step func(*rand.Rand)) {
		workers.Go(func() {
			random := rand.New(rand.NewPCG(uint64(seed), 0))
			step(random) // once at least, however busy the machine
			for time.Now().Before(deadline) && !t.Failed() {
				step(random)
			}
		})
	}
	for reader := range 64 {
		repeat(reader, func(random *rand.Rand) {
			target := targets[random.IntN(len(targets))]
			if err := readSomewhere(random, target.path, target.data); err != nil {
				t.Error(err)
			}
		})
	}
	repeat(64, func(random *rand.Rand) {
		// This starts the read-ahead helper, and the kill interrupts requests.
		cmd := exec.Command("grep", "-r", "absent", filepath.Dir(filepath.Dir(targets[random.IntN(len(targets))].path)))
		must(0, cmd.Start())
		time.Sleep(time.Duration(random.IntN(100)) * time.Millisecond)
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	repeat(65, func(random *rand.Rand) {
		time.Sleep(100 * time.Millisecond)
		_ = forget(folder)
		_ = forget(lone[must(os.ReadDir(dir))[random.IntN(len(lone))].Name()])
	})
	workers.Wait()
	equal(t, folder.log(), "")
}

func readSomewhere(random *rand.Rand, path string, want []byte) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	off := random.IntN(len(want))
	got := make([]byte, 1+random.IntN(min(len(want)-off, 200_000)))
	if _, err := f.ReadAt(got, int64(off)); err != nil {
		return err
	}
	if !bytes.Equal(got, want[off:][:len(got)]) {
		return fmt.Errorf("%s: wrong bytes at %d", path, off)
	}
	return unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED)
}

// forget makes the kernel drop a mount's unused nodes. Only root may do that.
func forget(m *mount) error {
	return unix.Mount("", m.dir, "", unix.MS_REMOUNT|unix.MS_RDONLY|unix.MS_NOSUID|unix.MS_NODEV, "")
}

func TestInodesOutliveTheirNodes(t *testing.T) {
	needRoot(t)
	m := mounted(t, sample("sync-server.levin"))
	const inodes = `find "$1" -printf '%i %p\n'`
	before := sh(t, inodes, m.dir)
	must(0, forget(m))
	must(os.Stat(m.path("messages/8-new-transactions/root/_"))) // If inodes were numbered anew, this file would get an early number.
	equal(t, sh(t, inodes, m.dir), before)
}

func TestCyclesLeaveNothing(t *testing.T) {
	skipIfShort(t)
	needFUSE(t)
	source, cycles := write(t, "p", stoneOf(file("f", strings.Repeat("x", 5<<20)))), "15"
	if *long {
		cycles = "500"
	}
	dir := workDir(t)
	sh(t, `cd "$1"; mkdir cache
		for i in $(seq $3); do binfs mount --cache-dir cache "$2" m; test "$(tail -c1 m/files/usr/f)" = x; binfs unmount m; done`,
		dir, source, cycles)
	equal(t, sh(t, `find "$1" -mindepth 1; ! grep -F "$1" /proc/self/mounts`, dir), dir+"/cache\n")
	// Descriptors and unnamed cache files go with their process.
	eventually(t, 5*time.Second, func() string {
		for _, path := range must(filepath.Glob("/proc/[0-9]*/cmdline")) {
			if cmdline, _ := os.ReadFile(path); bytes.Contains(cmdline, []byte(source)) {
				return path + " is still running"
			}
		}
		return ""
	})
}

// TestHuge reads content that is longer than its 2 GiB window, as libzstd writes
// it: a file over 4 GiB, with matches that reach back nearly the whole window.
func TestHuge(t *testing.T) {
	if !*long {
		t.Skip("takes minutes and 6 GB of disk; run scripts/soak")
	}
	const period, size = 2<<30 - 4<<20, 4<<30 + 300<<20
	stream := func() io.Reader {
		var parts []io.Reader
		for range size/period + 1 {
			parts = append(parts, bytes.NewReader(forge.Noise(1, 8<<20)), io.LimitReader(zeros{}, period-8<<20))
		}
		return io.MultiReader(parts...)
	}
	compress := func(r io.Reader, size int64) []byte {
		cmd := command(t, "zstd", "-3", "--single-thread", "--long=31", fmt.Sprint("--stream-size=", size))
		cmd.Stdin = r
		return must(cmd.Output())
	}
	data := forge.Stone(forge.Binary, forge.Package("p", compress, forge.File{Path: "huge", Stream: stream, Size: size}, file("last", "last"))...)
	if len(data) > 12<<20 {
		t.Fatalf("at %d bytes, the stone does not use its window", len(data))
	}
	m := mounted(t, write(t, "p", data))
	equal(t, m.read("files/usr/last"), "last")
	cmp := command(t, "cmp", "-", m.path("files/usr/huge"))
	cmp.Stdin = io.LimitReader(stream(), size)
	out, err := cmp.CombinedOutput()
	equal(t, fmt.Sprint(string(out), err), "<nil>")
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}
