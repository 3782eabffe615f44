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

// helperVariable is the environment variable that makes a process a helper, and names its job.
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
		_, _ = io.Copy(io.Discard, os.Stdin) // The pipe is closed when the server ends.
		own.ClearIfDead()
	}
	os.Exit(0)
}

// helperCommand returns a command that runs this program again as a helper for a mount. Every
// descriptor of /dev/fuse is close-on-exec. So the helper has none, and may safely wait on the
// mount.
func helperCommand(job string, own mount.Identity) *exec.Cmd {
	return &exec.Cmd{
		Path: "/proc/self/exe", Dir: "/",
		Args:        []string{os.Args[0], job, fmt.Sprintf("%d %d %q", own.ID, own.Device, own.Path)},
		Env:         append(os.Environ(), helperVariable+"="+job),
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
}

// readAheadCommand returns the command for the helper that reads ahead. It dies with the server.
func readAheadCommand(own mount.Identity) *exec.Cmd {
	cmd := helperCommand(jobReadAhead, own)
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	if uid := os.Geteuid(); uid != 0 {
		// Cloning a mount takes a privilege. An ordinary user has it in a user namespace of their
		// own.
		cmd.SysProcAttr.Cloneflags = syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: uid, Size: 1}}
		cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	return cmd
}

// startAutoUnmount starts a helper that unmounts the mount if this process dies. Calling dismiss
// ends the helper.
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
