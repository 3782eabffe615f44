//go:build linux

package mount

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"regexp"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	fuseDevice = "/dev/fuse"
	noMountTip = "binfs ls, cat and extract work without a mount"
)

// CheckHost checks for the usual reasons why this machine or user cannot mount with opts. Its error
// says how to fix the problem.
func CheckHost(opts Options) error {
	switch err := unix.Access(fuseDevice, unix.R_OK|unix.W_OK); {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s is missing: run modprobe fuse, or start the container with --device %[1]s; %s", fuseDevice, noMountTip)
	case err != nil:
		return fmt.Errorf("%s: %w: it should have mode 0666; %s", fuseDevice, err, noMountTip)
	case os.Geteuid() == 0:
		return nil
	}
	if _, err := fusermount(); err != nil {
		return err
	}
	if opts.Shared {
		conf, err := os.ReadFile("/etc/fuse.conf")
		if !errors.Is(err, fs.ErrPermission) && !regexp.MustCompile(`(?m)^\s*user_allow_other\b`).Match(conf) {
			return errors.New("allow_other needs root, or the line user_allow_other in /etc/fuse.conf, and so does allow_root")
		}
	}
	return nil
}

// explain turns an error from attach into a message for the user, with advice if permission was
// denied.
func explain(err error) error {
	if errors.Is(err, unix.EPERM) {
		return fmt.Errorf("cannot mount: %w: a container needs --cap-add SYS_ADMIN and --device %s; %s", err, fuseDevice, noMountTip)
	}
	return fmt.Errorf("cannot mount: %s", strings.TrimSpace(err.Error()))
}

// fusermount returns the path of fusermount3, or failing that of the older fusermount.
func fusermount() (string, error) {
	for _, name := range []string{"fusermount3", "/bin/fusermount3", "fusermount", "/bin/fusermount"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("fusermount3 is missing: install the fuse3 package, or run as root; " + noMountTip)
}
