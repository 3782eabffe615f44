//go:build linux

package fs

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"syscall"

	"github.com/binfs/binfs/fs/internal/ahead"
	"github.com/binfs/binfs/fs/internal/mount"
)

// helperVariable names the job of a helper process.
const helperVariable = "_BINFS_HELPER"

const (
	jobReadAhead   = "read-ahead"
	jobAutoUnmount = "auto-unmount"
)

// HelperMain does the work of a helper process and exits, if this process is
// one. Otherwise it returns at once. A program that sets [Options.Helper] must
// call it first in main.
func HelperMain() {
	job := os.Getenv(helperVariable)
	if job == "" {
		return
	}
	var own mount.Identity
	if _, err := fmt.Sscanf(os.Args[len(os.Args)-1], "%d %d %q", &own.ID, &own.Device, &own.Path); err != nil {
		os.Exit(2)
	}
	switch job {
	case jobReadAhead:
		if err := ahead.Serve(own.Path, own.Device, os.Stdin, os.Stdout); err != nil {
			fmt.Println(err)
		}
	case jobAutoUnmount:
		signal.Ignore(syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
		_, _ = io.Copy(io.Discard, os.Stdin) // It ends when the server does.
		own.ClearIfDead()
	}
	os.Exit(0)
}

// helperCommand runs this program again. Every descriptor of /dev/fuse is
// close-on-exec, so the helper has none and may wait on the mount.
func helperCommand(job string, own mount.Identity) *exec.Cmd {
	return &exec.Cmd{
		Path: "/proc/self/exe", Dir: "/",
		Args:        []string{os.Args[0], job, fmt.Sprintf("%d %d %q", own.ID, own.Device, own.Path)},
		Env:         append(os.Environ(), helperVariable+"="+job),
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
}

func readAheadCommand(own mount.Identity) *exec.Cmd {
	cmd := helperCommand(jobReadAhead, own)
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	if uid := os.Geteuid(); uid != 0 {
		// Cloning a mount takes a privilege that a user has in a namespace of their own.
		cmd.SysProcAttr.Cloneflags = syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: uid, Size: 1}}
		cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	return cmd
}

// startAutoUnmount starts a helper that clears the mount if this process dies.
// Calling dismiss ends it.
func startAutoUnmount(own mount.Identity) (dismiss func(), err error) {
	cmd := helperCommand(jobAutoUnmount, own)
	lifeline, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("auto_unmount: %w", err)
	}
	return func() {
		_ = lifeline.Close()
		_ = cmd.Wait() // It has nothing to report.
	}, nil
}
