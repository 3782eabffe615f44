//go:build linux

package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestSystemdHearsOfReadiness(t *testing.T) {
	needFUSE(t)
	dir := workDir(t)
	socket := must(net.ListenPacket("unixgram", dir+"/notify"))
	defer socket.Close() //nolint:errcheck // Nothing was written.
	heard := func() string {
		buf := make([]byte, 100)
		must(0, socket.SetReadDeadline(time.Now().Add(30*time.Second)))
		n, _, err := socket.ReadFrom(buf)
		return string(buf[:must(n, err)])
	}
	m := start(t, []string{"env", "NOTIFY_SOCKET=" + dir + "/notify", "binfs", "mount", "-f", sample("contract.rsk")})
	defer m.stop(t)
	equal(t, heard(), "READY=1")

	sh(t, `NOTIFY_SOCKET=$1/notify SYSTEMD_EXEC_PID=$$ exec binfs mount "$2" "$1/m"`, dir, sample("contract.rsk"))
	var server int
	must(fmt.Sscanf(heard(), "MAINPID=%d\nREADY=1", &server))
	contains(t, string(must(os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", server)))), dir+"/m")
}

// The server's stderr is a full pipe, so the server blocks on the message that it logs after
// mounting and before it reports that it is ready.
func TestSignalWhileStartingIsNoReadiness(t *testing.T) {
	needFUSE(t)
	for _, foreground := range []string{"true", "false"} {
		dir := workDir(t)
		socket := must(net.ListenPacket("unixgram", dir+"/notify"))
		defer socket.Close() //nolint:errcheck // Nothing was written.
		log, logWriter, err := os.Pipe()
		must(0, err)
		defer log.Close()
		must(logWriter.Write(make([]byte, must(unix.FcntlInt(logWriter.Fd(), unix.F_GETPIPE_SZ, 0)))))

		cmd := command(t, "binfs", "mount", "--foreground="+foreground, "--log-level=info", sample("contract.rsk"), dir+"/m")
		cmd.Env, cmd.Stderr = append(os.Environ(), "NOTIFY_SOCKET="+dir+"/notify"), logWriter
		must(0, errors.Join(cmd.Start(), logWriter.Close()))
		eventually(t, 30*time.Second, func() string { return unless(answers(dir+"/m"), "not mounted") })
		must(0, cmd.Process.Signal(unix.SIGTERM))
		eventually(t, 30*time.Second, func() string {
			status := must(os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid)))
			return unless(strings.Contains(string(status), "ShdPnd:\t0000000000000000"), "the signal is still pending")
		})
		awaitIdle(t, cmd.Process) // The thread that took the signal may not have run its handler yet.

		contains(t, strings.Trim(string(must(io.ReadAll(log))), "\x00"), "stopped by a signal while starting")
		equal(t, fmt.Sprint(cmd.Wait()), "exit status 1")
		equal(t, answers(dir+"/m"), false)
		must(0, socket.SetReadDeadline(time.Now().Add(10*time.Millisecond)))
		_, _, err = socket.ReadFrom(make([]byte, 100))
		equal(t, errors.Is(err, os.ErrDeadlineExceeded), true)
	}
}

func TestMountOnADescriptor(t *testing.T) {
	needRoot(t)
	needFUSE(t)
	equal(t, sh(t, `cd "$1"; mkdir m; exec 7<>/dev/fuse
		mount -i -t fuse.binfs -o fd=7,rootmode=40000,user_id=0,group_id=0 given m
		binfs mount "$2" /dev/fd/7; exec 7>&-; ls m; umount m`, workDir(t), sample("contract.rsk")), "content.bin\nheader.json\n")
}

func TestAutoUnmount(t *testing.T) {
	m := start(t, []string{"binfs", "mount", "-f", "-o", "auto_unmount", sample("contract.rsk")})
	eventually(t, 10*time.Second, func() string {
		// Before its first real child, package os starts one to probe the kernel.
		for _, pid := range m.helpers() {
			if args, _ := os.ReadFile("/proc/" + pid + "/cmdline"); strings.Contains(string(args), "auto-unmount") {
				return ""
			}
		}
		return "no helper"
	})
	must(0, m.server.Process.Kill())
	_ = m.wait()
	eventually(t, 10*time.Second, func() string {
		_, err := os.Lstat(m.dir)
		return unless(os.IsNotExist(err), fmt.Sprint("the mount point gives ", err))
	})
}

func TestAllowRoot(t *testing.T) {
	needRoot(t)
	m := mounted(t, sample("contract.rsk"), "-o", "allow_root,uid=1234")
	list := func(uid string) string {
		return sh(t, `setpriv --reuid "$1" --regid "$1" --clear-groups ls "$2" || :`, uid, m.dir)
	}
	equal(t, list("0")+list("1234"), strings.Repeat("content.bin\nheader.json\n", 2))
	contains(t, list("4321"), "Permission denied")
}

func TestMountsAndUnmountAll(t *testing.T) {
	needRoot(t)
	needFUSE(t)
	// A namespace of its own keeps --all away from every other mount.
	const script = `cd "$1"; findmnt -rnt fuse.binfs -o TARGET | xargs -r umount -l
		cp "$2" one.rsk; cp "$2" two.rsk; mkdir full; touch full/file
		binfs mount one.rsk a; binfs mount one.rsk b; binfs mount two.rsk full
		binfs mount -f two.rsk dead & until mountpoint -q dead; do sleep 0.01; done; kill -9 $!; wait $! 2>/dev/null || :
		binfs mounts; binfs unmount one.rsk; binfs mounts --json | grep -c '"alive"'; binfs unmount --all; binfs mounts --json; ls`
	dir := workDir(t)
	got := sh(t, `unshare --mount --propagation private bash -ec "$1" bash "$2" "$3"`, script, dir, sample("contract.rsk"))
	equal(t, strings.Join(strings.Fields(strings.ReplaceAll(got, dir+"/", "")), " "),
		"binfs: warning: full is not empty; its own files are hidden until it is unmounted "+
			"a one.rsk alive b one.rsk alive full two.rsk alive dead two.rsk dead 2 [] full one.rsk two.rsk")
}

func TestFailedFusermountIsOneLine(t *testing.T) {
	needRoot(t)
	needFUSE(t)
	// This lets any user reach the device, for this namespace alone.
	const script = `cd "$1"; chmod 777 .; cp "$2" c.rsk; cp "$(command -v binfs)" .
		mount -t tmpfs tmpfs /dev; mknod -m 666 /dev/fuse c 10 229; mknod -m 666 /dev/null c 1 3
		printf '#!/bin/sh\necho "fusermount3: first" >&2; echo second >&2; exit 1' >fusermount3; chmod 755 fusermount3
		PATH=$1:$PATH setpriv --reuid 1234 --regid 1234 --clear-groups ./binfs mount c.rsk m || echo $?`
	equal(t, sh(t, `unshare --mount --propagation private bash -ec "$1" bash "$2" "$3"`, script, workDir(t), sample("contract.rsk")),
		"binfs: m: cannot mount: fusermount3: first; second\n1\n")
}
