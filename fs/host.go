package fs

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

// checkHost finds the usual reasons why a machine cannot mount, and says what
// to do about them.
func checkHost(opts Options) error {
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
	if opts.AllowOther {
		conf, err := os.ReadFile("/etc/fuse.conf")
		if !errors.Is(err, fs.ErrPermission) && !regexp.MustCompile(`(?m)^\s*user_allow_other\b`).Match(conf) {
			return errors.New("allow_other needs root, or the line user_allow_other in /etc/fuse.conf")
		}
	}
	return nil
}

func explainMountError(err error) error {
	if errors.Is(err, unix.EPERM) {
		return fmt.Errorf("cannot mount: %w: a container needs --cap-add SYS_ADMIN and --device %s; %s", err, fuseDevice, noMountTip)
	}
	return fmt.Errorf("cannot mount: %s", strings.TrimSpace(err.Error()))
}

// fusermount looks where go-fuse does.
func fusermount() (string, error) {
	for _, name := range []string{"fusermount3", "/bin/fusermount3", "fusermount", "/bin/fusermount"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("fusermount3 is missing: install the fuse3 package, or run as root; " + noMountTip)
}

// umount is umount2(2), through fusermount3 unless this is root.
func umount(dir string, flags int) error {
	if os.Geteuid() == 0 {
		return unix.Unmount(dir, flags|unix.UMOUNT_NOFOLLOW)
	}
	program, err := fusermount()
	if err != nil {
		return err
	}
	option := "-u"
	if flags&unix.MNT_DETACH != 0 {
		option = "-uz"
	}
	cmd := exec.Command(program, option, "--", dir)
	cmd.Env = append(os.Environ(), "LC_ALL=C")
	switch out, err := cmd.CombinedOutput(); {
	case err == nil:
		return nil
	case strings.HasSuffix(strings.TrimSpace(string(out)), "busy"):
		return unix.EBUSY
	default:
		return fmt.Errorf("%s: %w", strings.TrimSpace(string(out)), err)
	}
}

func detach(dir string) error { return umount(dir, unix.MNT_DETACH) }
