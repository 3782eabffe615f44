//go:build linux

package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/binfs/binfs/fs"
	"github.com/binfs/binfs/scripts/forge"
)

func TestSignalDetachesABusyMount(t *testing.T) {
	skipIfShort(t)
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		m := mounted(t, sample("names.ccff"))
		held := must(os.Open(m.path("header.json")))
		must(0, m.server.Process.Signal(signal))
		equal(t, m.wait(), nil)
		_, err := os.Stat(m.dir)
		equal(t, os.IsNotExist(err), true)
		_ = held.Close()
	}
}

func TestUnmountWhenBusy(t *testing.T) {
	m := mounted(t, sample("names.ccff"))
	held := must(os.Open(m.path("sections/.text")))
	contains(t, sh(t, `! binfs unmount "$1"`, m.dir), "busy; close what uses it, or detach it with --lazy")
	sh(t, `binfs unmount --lazy "$1"; test ! -e "$1"`, m.dir)

	// The old server exits while a new mount is on the same path, and must not unmount the new one.
	sh(t, `binfs mount "$1" "$2"`, sample("contract.rsk"), m.dir)
	equal(t, string(must(io.ReadAll(held))), "code\n")
	must(0, held.Close())
	equal(t, m.wait(), nil)
	contains(t, m.read("header.json"), "rusk")
	sh(t, `binfs unmount "$1"`, m.dir)
}

func TestKilledServer(t *testing.T) {
	m := start(t, []string{"binfs", "mount", "-f", sample("names.ccff")})
	must(os.ReadDir(m.dir))
	must(0, m.server.Process.Kill())
	_ = m.wait()
	contains(t, sh(t, `! binfs mount "$1" "$2"`, sample("names.ccff"), m.dir), "dead binfs mount; clear it with: binfs unmount "+m.dir)
	equal(t, sh(t, `binfs unmount "$1/"; test ! -e "$1"`, m.dir), "")
}

// A server that waited on its own mount could never die, since its descriptors
// close only when all its threads have ended.
func TestServerKilledAsItStarts(t *testing.T) {
	skipIfShort(t)
	needFUSE(t)
	dir := workDir(t) + "/m"
	for try := range 60 {
		server := command(t, "binfs", "mount", "-f", sample("names.ccff"), dir)
		must(0, server.Start())
		for deadline := time.Now().Add(30 * time.Second); !slices.Contains(must(fs.Mounts()), dir); {
			if time.Now().After(deadline) {
				t.Fatal("not mounted")
			}
		}
		time.Sleep(time.Duration(try) * 30 * time.Microsecond)
		must(0, server.Process.Kill())
		ended := make(chan error, 1)
		go func() { ended <- server.Wait() }()
		select {
		case err := <-ended:
			equal(t, fmt.Sprint(err), "signal: killed")
		case <-time.After(10 * time.Second):
			t.Fatal("the server outlived SIGKILL")
		}
		must(0, fs.Unmount(dir, false))
	}
}

func TestDamageInALargeFile(t *testing.T) {
	data := stoneOf(file("big", string(forge.Noise(1, 17<<20))), file("small", "text"))
	data[len(data)/2]++
	source := write(t, "big.stone", data)
	m := mounted(t, source)
	contains(t, m.read("meta.json"), "demo")
	equal(t, m.read("files/usr/big"), eio)
	equal(t, m.read("files/usr/small"), eio)
	equal(t, strings.Count(m.log(), "\n"), 1)
	contains(t, m.log(), "big.stone: files/usr/big: stone: checksum mismatch at offset")
	equal(t, mounted(t, source, "--no-verify").read("files/usr/small"), "text")
}

func TestFullCache(t *testing.T) {
	skipIfShort(t)
	needFUSE(t)
	needRoot(t)
	cache := workDir(t)
	sh(t, `mount -t tmpfs -o size=8m tmpfs "$1"`, cache)
	t.Cleanup(func() { sh(t, `umount "$1"`, cache) })
	content := strings.Repeat("compressible ", 2<<20)
	m := mounted(t, write(t, "p", stoneOf(file("a", content), file("b", "b"))), "--cache-dir", cache)

	equal(t, m.read("files/usr/a")+m.read("files/usr/b"), eio+eio)
	contains(t, m.read("meta.json"), "demo")
	equal(t, strings.Count(m.log(), "\n"), 1)
	contains(t, m.log(), "no space left on device")

	sh(t, `mount -o remount,size=64m "$1"`, cache)
	eventually(t, 10*time.Second, func() string { return unless(m.read("files/usr/b") == "b", "still unreadable") })
	equal(t, m.read("files/usr/a"), content)
	equal(t, len(must(os.ReadDir(cache))), 0)
}

func TestAllowOtherFollowsTheSource(t *testing.T) {
	needRoot(t)
	needTools(t, "setpriv", "setfacl")
	users := []string{asUser(1001, 1001), asUser(1002, 2000), asUser(1003, 0)}
	for _, setup := range []string{
		"chmod 600", "chmod 644", "chmod 640", "chgrp 2000 $1; chmod 640", "chgrp 2000 $1; chmod 604", "chown 1001 $1; chmod 600",
	} {
		source := write(t, "wallet", forge.Rusk(2, []byte("seed")))
		sh(t, setup+" $1", source)
		lone, folder := mounted(t, source, "-o", "allow_other"), mounted(t, filepath.Dir(source), "-o", "allow_other")
		equal(t, lone.read("content.bin")+folder.read("wallet/content.bin"), "seedseed") // This fills the kernel's cache.
		for _, user := range users {
			want := canRead(t, user, source)
			if canRead(t, user, lone.path("content.bin")) != want || canRead(t, user, folder.path("wallet/content.bin")) != want {
				t.Errorf("after %s, for %s: want readable = %v", setup, user, want)
			}
		}
	}

	dir := workDir(t)
	sh(t, `cd "$1"; mkdir -m 700 private; echo >private/f; echo >open; echo >acl; setfacl -m u:1001:- acl`, dir)
	folder := mounted(t, dir, "-o", "allow_other")
	for path, want := range map[string]bool{"private/f": false, "acl": false, "open": true} {
		equal(t, canRead(t, users[0], folder.path(path)), want)
	}
	equal(t, canRead(t, users[0], mounted(t, dir).path("open")), false)
}

// inNamespace runs a script as root in a new mount namespace, so the machine's mounts do not
// change. The script's working directory contains the binfs program and the sample p.spp.
func inNamespace(t *testing.T, script string) string {
	t.Helper()
	needFUSE(t)
	needRoot(t)
	needTools(t, "fusermount3", "setpriv")
	dir := workDir(t)
	sh(t, `cp "$1" "$3/binfs"; cp "$2" "$3/p.spp"; chmod 777 "$3"`, must(exec.LookPath("binfs")), sample("webapp-v3.spp"), dir)
	return sh(t, `cd "$1"; PATH=$1:$PATH unshare --mount bash -ec "trap 'binfs unmount -l m 2>/dev/null || :' EXIT; $2"`, dir, script)
}

// openFUSE is a script for [inNamespace] that lets every user open /dev/fuse, as desktops do.
const openFUSE = "mkdir dev; mount -t tmpfs tmpfs dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse\n"

func TestOrdinaryUser(t *testing.T) {
	equal(t, inNamespace(t, openFUSE+asUser(65534, 65534)+`bash -ec '
		cp p.spp "a, b\\c
		d"
		binfs mount a,* m
		stat -c %u m; tail -1 m/assets/templates/scripts/run.sh; grep -cF " $PWD/m fuse.binfs ro,nosuid,nodev" /proc/self/mounts
		exec 3<m/header.json
		binfs unmount m 2>&1 | grep -o busy
		exec 3<&-
		binfs unmount m; test ! -e m

		binfs mount -f p.spp m & until test -e m/assets; do sleep 0.01; done
		disown; kill -9 $!; binfs unmount m; test ! -e m'`), "65534\nexec go run .\n1\nbusy\n")
}

func TestRootIsToldOfAnotherUsersChangedSource(t *testing.T) {
	contains(t, inNamespace(t, openFUSE+asUser(65534, 65534)+`binfs mount p.spp m; rm p.spp; binfs mounts; binfs unmount m`), "source changed")
}

func TestMissingPieces(t *testing.T) {
	contains(t, inNamespace(t, `mount -t tmpfs tmpfs /dev; mknod /dev/null c 1 3; ! binfs mount p.spp m; test ! -e m`),
		"binfs: /dev/fuse is missing: run modprobe fuse")
	out := inNamespace(t, openFUSE+`mount --bind /dev/null "$(command -v fusermount3)"
		binfs mount p.spp m; ls m/assets; binfs unmount m
		! `+asUser(65534, 65534)+`binfs mount p.spp m`)
	contains(t, out, "static\ntemplates\nbinfs: fusermount3 is missing: install the fuse3 package")
}

func TestRealMount8(t *testing.T) {
	needTools(t, "/sbin/mount.fuse")
	out := inNamespace(t, `
		mkdir sbin m; cp /sbin/mount.fuse sbin; ln -s "$PWD/binfs" sbin/mount.binfs; cp binfs sbin
		mount --bind sbin /sbin
		show() { ls m/deps; grep -F " $PWD/m " /proc/self/mounts | grep -o "/m fuse.binfs ro,nosuid,nodev"; umount m; }
		mount -t binfs -n -s -o rw,suid,dev,bogus,raw p.spp m; show
		mount -t fuse.binfs -o raw,log-level=error,uid=7 "$PWD/p.spp" m; stat -c %u m; show
		echo "$PWD/p.spp $PWD/m binfs noauto,nofail,_netdev,x-systemd.automount,x-a.b=c,no_verify 0 0" >fstab
		mount -v -T fstab "$PWD/m" | grep -o mounted; show
		echo "$PWD/p.spp/deps $PWD/m binfs noauto 0 0" >fstab
		mount -T fstab "$PWD/m"; ls m; umount m
		mount -f -t binfs p.spp m; ls m
		! mount -t binfs -o bogus p.spp m`)
	const flags = "/m fuse.binfs ro,nosuid,nodev\n"
	contains(t, out, "ci\nci.spp\n"+flags+"7\nci\nci.spp\n"+flags+"mounted\nci\n"+flags+"ci\nbinfs: -o bogus: unknown mount option")
}

func TestUnmountRefusesOthers(t *testing.T) {
	contains(t, inNamespace(t, `mkdir t; mount -t tmpfs tmpfs t; ! binfs unmount t; mountpoint t`),
		"binfs: t: not a binfs mount: it is tmpfs\nt is a mountpoint")
}

func TestBackgroundLogsToSyslog(t *testing.T) {
	dir := workDir(t)
	socket := must(syscall.Socket(syscall.AF_UNIX, syscall.SOCK_DGRAM|syscall.SOCK_CLOEXEC, 0))
	defer syscall.Close(socket) //nolint:errcheck // Nothing was written.
	must(0, syscall.Bind(socket, &syscall.SockaddrUnix{Name: dir + "/log"}))
	equal(t, inNamespace(t, `
		mkdir dev; mount -t tmpfs tmpfs dev; cp -a /dev/fuse /dev/null dev; ln -s `+dir+`/log dev/log; mount --move dev /dev
		mkdir folder; head -c 100 p.spp >folder/cut.spp
		binfs mount folder m; ! ls m/cut.spp 2>/dev/null`), "")
	buf := make([]byte, 1000)
	n, _, err := syscall.Recvfrom(socket, buf, syscall.MSG_DONTWAIT)
	contains(t, string(buf[:must(n, err)]), "folder: cut.spp: spudpack: truncated source")
}

func TestPastTheLimitOnNestingNothingAdvisesAFlagThatWasGiven(t *testing.T) {
	data := []byte("text")
	for range 10 {
		data = stoneOf(file("inner", string(data)))
	}
	source := write(t, "deep.stone", data)
	for command, want := range map[string]string{
		`verify "$1"`:      "the verdict leaves out 1 container over the limit on nesting",
		`grep absent "$1"`: "extract each",
		`find "$1" absent`: "has to be extracted first",
		`cat "$1" ` + strings.Repeat("files/usr/inner/", 9) + "meta.json": "inner is over the limit on nesting",
	} {
		got := sh(t, `binfs `+command+` --recursive 2>&1 || :`, source)
		if !strings.Contains(got, want) || strings.Contains(got, "--recursive") {
			t.Errorf("%s: %s", command, got)
		}
	}
	contains(t, sh(t, `binfs verify "$1" 2>&1`, write(t, "deeper.stone", stoneOf(file("inner", string(data))))), "--recursive tells why")
}
