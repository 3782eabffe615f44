package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/binfs/binfs/scripts/forge"
)

// packNumber returns a spudpack that has n in the content of every file and in the name of one. Its
// size is the same for every n.
func packNumber(n int) []byte {
	text := fmt.Sprintf("%04d", n)
	return forge.Pack{Assets: []forge.File{file("d/e/f", text), file("d/e/only-"+text, text), file("large", strings.Repeat(text, 1<<17))}}.Bytes()
}

// waysToRebuild are the ways to make the file at the path source contain data. Each may use the
// directory scratch for temporary files.
var waysToRebuild = map[string]func(source, scratch string, data []byte) error{
	"in place": func(source, _ string, data []byte) error { return os.WriteFile(source, data, 0o644) },
	"by a rename": func(source, scratch string, data []byte) error {
		return errors.Join(os.WriteFile(scratch+"/new", data, 0o644), os.Rename(scratch+"/new", source))
	},
	"by a link": func(source, scratch string, data []byte) error {
		target := must(os.MkdirTemp(scratch, "")) + "/p"
		return errors.Join(os.WriteFile(target, data, 0o644), os.Symlink(target, scratch+"/link"), os.Rename(scratch+"/link", source))
	},
	"with its directory": func(source, _ string, data []byte) error {
		dir := filepath.Dir(source)
		return errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o755), os.WriteFile(source, data, 0o644))
	},
}

// The test reads the mount right after each rebuild, without a pause, and keeps a directory of the
// mount open throughout.
func TestFollowIsNeverStale(t *testing.T) {
	for way, rebuild := range waysToRebuild {
		for _, c := range []struct{ name, suffix, dir string }{
			{"file", "", "assets/d/e"}, {"joined path", "/assets/d", "e"}, {"folder", "/..", "p/assets/d/e"},
		} {
			if c.name == "folder" && way == "by a link" {
				continue // A folder shows a link as a link.
			}
			t.Run(c.name+" "+way, func(t *testing.T) {
				source, scratch := write(t, "p", packNumber(0)), workDir(t)
				m := mounted(t, filepath.Clean(source+c.suffix), "--follow")
				open := must(os.OpenRoot(m.path(c.dir)))
				defer open.Close()
				for n := 1; n < 12; n++ {
					text := fmt.Sprintf("%04d", n)
					questions := []func(){
						func() { equal(t, m.read(c.dir+"/f"), text) },
						func() { equal(t, string(must(open.ReadFile("f"))), text) },
						func() { equal(t, string(must(open.ReadFile("only-"+text))), text) },
						func() { equal(t, strings.Join(must(fs.Glob(open.FS(), "only-*")), " "), "only-"+text) },
						func() { equal(t, m.read(fmt.Sprintf("%s/only-%04d", c.dir, n-1)), "error: no such file or directory") },
					}
					equal(t, m.read(c.dir+"/only-"+text), "error: no such file or directory")
					must(0, rebuild(source, scratch, packNumber(n)))
					for i := range questions { // Each check in turn is the first after a rebuild.
						questions[(n+i)%len(questions)]()
					}
				}
			})
		}
	}
}

func TestFollowFromAWorkingDirectory(t *testing.T) {
	source := write(t, "p", packNumber(1))
	m := mounted(t, source, "-o", "follow")
	equal(t, sh(t, `cd "$1/assets/d/e"; ls; cp "$3" "$2"; ls; cat f; rm "$2"; ls 2>&1 | cut -d: -f3; cp "$4" "$2"; cat ../e/f; /bin/pwd | grep -c /assets/d/e`,
		m.dir, source, write(t, "2", packNumber(2)), write(t, "3", packNumber(3))),
		"f\nonly-0001\nf\nonly-0002\n0002 Input/output error\n00031\n")
}

func TestFollowGivesEIOUntilTheSourceIsBack(t *testing.T) {
	source, good := write(t, "p", packNumber(1)), packNumber(2)
	m := mounted(t, source, "--follow")
	for name, harm := range map[string]func() error{
		"missing":        func() error { return os.Remove(source) },
		"empty":          func() error { return os.Truncate(source, 0) },
		"half written":   func() error { return os.WriteFile(source, good[:len(good)/2], 0o644) },
		"a pipe":         func() error { sh(t, `rm "$1"; mkfifo "$1"`, source); return nil },
		"a link into it": func() error { return errors.Join(os.Remove(source), os.Symlink(m.path("assets/large"), source)) },
	} {
		must(os.Stat(m.path("assets/d/e/f")))
		must(0, harm())
		if _, err := os.ReadDir(m.dir); m.read("assets/d/e/f") != eio || m.read("absent") != eio || err == nil {
			t.Errorf("%s: the content is still there", name)
		}
		must(os.Stat(m.dir))
		_ = os.Remove(source)
		must(0, os.WriteFile(source, good, 0o644))
		equal(t, m.read("assets/d/e/f"), "0002")
	}
	contains(t, m.log(), "no such file")
}

func TestFollowKeepsAnOpenFileToOneVersion(t *testing.T) {
	source := write(t, "p", packNumber(0))
	m := mounted(t, source, "--follow")
	open := must(os.Open(m.path("assets/large")))
	defer open.Close()
	must(0, os.WriteFile(source, packNumber(1), 0o644))
	equal(t, m.read("assets/d/e/f"), "0001")
	equal(t, string(must(io.ReadAll(open))), strings.Repeat("0000", 1<<17))

	done := make(chan struct{})
	var readers sync.WaitGroup
	for range 3 {
		readers.Go(func() {
			for {
				if got := m.read("assets/large"); got != eio && got != strings.Repeat(got[:4], 1<<17) {
					t.Errorf("got a mix, or another error: %.60s", got)
				}
				select {
				case <-done:
					return
				default:
				}
			}
		})
	}
	for n := range 40 {
		must(0, os.WriteFile(source, packNumber(n), 0o644))
		equal(t, m.read("assets/d/e/f"), fmt.Sprintf("%04d", n))
	}
	close(done)
	readers.Wait()
}

func TestFollowClosesOldVersions(t *testing.T) {
	source := write(t, "p", packNumber(0))
	m := mounted(t, source, "--follow")
	for n := range 20 {
		must(0, os.WriteFile(source, packNumber(n), 0o644))
		m.read("assets/large")
	}
	equal(t, sh(t, `find "$1" -lname "$2" | wc -l`, m.proc("fd"), source), "4\n")
}

func TestFollowAStreamThatGrows(t *testing.T) {
	stream := must(os.ReadFile(sample("sync-server.levin")))
	source := write(t, "s", stream)
	m := mounted(t, source, "--follow")
	each := len(must(os.ReadDir(m.path("messages"))))
	writer := must(os.OpenFile(source, os.O_WRONLY|os.O_APPEND, 0))
	defer writer.Close()
	must(writer.Write(stream))
	equal(t, len(must(os.ReadDir(m.path("messages")))), 2*each)
}

// Past 16 MiB a file is not kept in memory, and an append must not count as damage.
func TestFollowALargeCaptureThatGrows(t *testing.T) {
	capture := must(os.ReadFile(must(filepath.Glob(sample("captures/*.pcap")))[0]))
	const headerSize = 24
	packets := capture[headerSize:]
	for len(capture) < 17<<20 {
		capture = append(capture, packets...)
	}
	source := write(t, "c", capture)
	m := mounted(t, source, "--follow", "--raw")
	open := must(os.Open(m.path("header.json")))
	defer open.Close()
	stream := must(os.Open(m.path("connections/0/server/stream.bin")))
	defer stream.Close()
	sh(t, `tail -c +25 "$1" >"$1.more"; cat "$1.more" >>"$1"`, source)
	must(io.ReadAll(stream))
	if before, now := string(must(io.ReadAll(open))), m.read("header.json"); before == now || now == eio {
		t.Errorf("header.json went from %s to %s", before, now)
	}
}

func TestFollowARepository(t *testing.T) {
	repo, builds := workDir(t), workDir(t)
	sh(t, `cp "$1"/old/* "$2"; cp "$1"/old/old-tool* "$3"`, sample("update"), repo, builds)
	m := mounted(t, repo, "--follow", "--repo", "--with", builds)
	const script = `ls "$1/stones" | xargs; ls "$1"/stones/libgreet/files/usr/lib | xargs`
	const direct = `binfs ls --repo "$1" --with "$2" stones | tr -d / | xargs; binfs ls --repo "$1" stones/libgreet/files/usr/lib | cut -d' ' -f1 | xargs`
	before := sh(t, script, m.dir)
	equal(t, before, sh(t, direct, repo, builds))
	sh(t, `rm "$2"/*; cp "$1"/new/* "$2"`, sample("update"), repo)
	after := sh(t, script, m.dir)
	equal(t, after, sh(t, direct, repo, builds))
	equal(t, after != before, true)
	must(0, os.WriteFile(builds+"/added.stone", forge.Stone(forge.Binary, forge.Package("added", nil, file("f", "new"))...), 0o644))
	equal(t, m.read("stones/added/files/usr/f"), "new")
}

func TestFollowShowsWhatAPlainMountShows(t *testing.T) {
	needTools(t, "getfattr")
	const script = `cd "$1"; find . -printf '%p %M %U:%G %s %T@ %l\n' | sort; getfattr -Rhd . | sort; find . -type f -exec cksum {} + | sort`
	folder := workDir(t)
	sh(t, `cd "$1"; cp -r "$2"/{contract.rsk,webapp-v3.spp,captures,README.md} .; ln -s README.md link`, folder, sample(""))
	for _, args := range [][]string{
		{sample("contract.rsk")}, {sample("kit-v4.spp"), "--recursive"}, {sample("same-content.stone")}, {folder},
		{sample("repo"), "--repo", "--root", "*"}, {sample("webapp-v3.spp") + "/assets"},
		{write(t, "p", forge.Pack{Assets: []forge.File{{Path: "f", Mode: 0o640}}}.Bytes()), "-o", "gid=5"},
	} {
		plain, followed := mounted(t, args[0], args[1:]...), mounted(t, args[0], append(args[1:], "--follow")...)
		equal(t, sh(t, script, followed.dir), sh(t, script, plain.dir))
	}
}

func TestFollowClosesAtOnceAfterAChmod(t *testing.T) {
	needRoot(t)
	source := write(t, "wallet", forge.Rusk(2, []byte("seed")))
	m, user := mounted(t, source, "-o", "allow_other,follow"), asUser(1001, 1001)
	equal(t, canRead(t, user, m.path("content.bin")), true)
	must(0, os.Chmod(source, 0o600))
	equal(t, canRead(t, user, m.path("content.bin")), false)
}

func TestFollowRefusesWhatItCannotFollow(t *testing.T) {
	needFUSE(t)
	for command, want := range map[string]string{
		"binfs mount --follow - m <d/p":               "not a URL or a pipe",
		"binfs mount --follow http://127.0.0.1:1/p m": "not a URL or a pipe",
		"mkfifo pipe; binfs mount --follow pipe m":    "neither a regular file nor a folder",
		"binfs mount --follow <(cat d/p) m":           "cannot follow it",
		"binfs mount --follow d/p d":                  "once d is mounted, cannot follow it: it lies in a binfs mount",
		"binfs mount --follow absent m":               "absent: no such file or directory",
		"binfs mount --follow d/p/absent m":           "d/p: absent: no such file or directory",
	} {
		dir := workDir(t)
		contains(t, sh(t, `cd "$1"; mkdir d; cp "$2" d/p; if { `+command+`; }; then exit 1; fi; test -f d/p`, dir, sample("contract.rsk")), want)
	}
}
