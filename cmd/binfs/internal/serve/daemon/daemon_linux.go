// Package daemon moves a command into the background once it has started successfully. Package
// serve uses it for binfs mount.
//
// Go cannot fork, so the parent calls [Spawn] to run the program again, and waits. The child
// recognises its role with [Self], and calls [Child.Ready] when the parent may exit. The child
// inherits every file descriptor but standard output, so it can read its source from standard input
// or a <(...) pipe, and prints its own errors until it is ready.
package daemon

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"syscall"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"golang.org/x/sys/unix"
)

// readyVariable is the environment variable that gives the child the number of the file descriptor
// on which to report that it is ready.
const readyVariable = "_BINFS_READY_FD"

// Spawn runs this program again, with the same arguments, in a session of its own. It returns 0
// once the child is ready, or the child's exit status if the child fails first. If this process
// gets one of the signals while it waits, Spawn terminates the child and reports a failure.
func Spawn(signals []os.Signal) (int, error) {
	program, err := os.Executable()
	if err != nil {
		return 0, err
	}
	// ExtraFiles would overwrite descriptor 3, which may be the source.
	var ends [2]int
	if err := unix.Pipe(ends[:]); err != nil {
		return 0, err
	}
	unix.CloseOnExec(ends[0])
	ready := os.NewFile(uintptr(ends[0]), "ready")
	defer ready.Close()

	stop := Catch(signals)
	child := &exec.Cmd{
		Path: program, Args: os.Args,
		Env:   append(os.Environ(), readyVariable+"="+strconv.Itoa(ends[1])),
		Stdin: os.Stdin, Stderr: os.Stderr,
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	if err := errors.Join(child.Start(), unix.Close(ends[1])); err != nil {
		return 0, err
	}
	go func() {
		<-stop.C
		_ = child.Process.Signal(syscall.SIGTERM) // It may have ended already.
	}()

	n, _ := ready.Read(make([]byte, 1)) // It fails if the child has ended.
	if n == 1 && !stop.Came() {
		Notify(child.Process.Pid)
		return 0, nil
	}
	_ = child.Wait() // ProcessState has the same information.
	switch status := child.ProcessState.ExitCode(); {
	case n == 1:
		return 0, ErrStopped
	case status <= 0:
		return 0, fmt.Errorf("the server ended before it was ready: %s", child.ProcessState)
	default:
		return status, nil
	}
}

// IsAwaited reports whether systemd is waiting for [Notify].
func IsAwaited() bool { return os.Getenv("NOTIFY_SOCKET") != "" }

// Notify reports to systemd that the process with the ID server is ready and serving, if this
// process is a service of Type=notify. If server is another process, it becomes the service's main
// process.
func Notify(server int) {
	// If systemd started some other program, which runs binfs among other things, the server must
	// not become the service's main process.
	self := os.Getpid()
	if started := os.Getenv("SYSTEMD_EXEC_PID"); server != self && started != "" && started != strconv.Itoa(self) {
		return
	}
	state := systemd.SdNotifyReady
	if server != self {
		state = fmt.Sprintf("MAINPID=%d\n%s", server, state)
	}
	_, _ = systemd.SdNotify(true, state) // The mount works either way.
}

// A Child represents the current process, if [Spawn] started it.
type Child struct{ ready int }

// Self returns the Child, or nil in a process that Spawn did not start. It removes readyVariable
// from the environment, so only the first call can return a Child.
func Self() *Child {
	fd, err := strconv.Atoi(os.Getenv(readyVariable))
	if err != nil {
		return nil
	}
	_ = os.Unsetenv(readyVariable) // It fails only for an illegal name.
	unix.CloseOnExec(fd)
	return &Child{fd}
}

// CloseInherited closes the file descriptors, other than the standard streams, that were inherited
// from the parent's caller. One of them may be a pipe whose reader is waiting for it to close. They
// are recognised by lacking close-on-exec, which Go sets on everything that it opens.
func (c *Child) CloseInherited() {
	open, _ := os.ReadDir("/proc/self/fd") // Without /proc, mounting fails anyway.
	for _, e := range open {
		fd, _ := strconv.Atoi(e.Name())
		if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); fd > 2 && err == nil && flags&unix.FD_CLOEXEC == 0 {
			_ = unix.Close(fd)
		}
	}
}

// Ready redirects the standard streams to /dev/null, changes the working directory to /, and then
// lets [Spawn] return in the parent.
func (c *Child) Ready() error {
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer null.Close()
	for fd := range 3 {
		if err := unix.Dup3(int(null.Fd()), fd, 0); err != nil {
			return err
		}
	}
	if err := os.Chdir("/"); err != nil {
		return err
	}
	_, err = unix.Write(c.ready, []byte{0})
	return errors.Join(err, unix.Close(c.ready))
}
