//go:build linux

package mount

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/sys/unix"
)

const (
	subtype = "binfs"
	fsType  = "fuse." + subtype
)

// Options configures a mount. Every mount is also ro, nosuid and nodev.
type Options struct {
	// Source is shown as the mount's source in the mount table. The default is "binfs".
	Source string
	// Shared lets other users access the mount, subject to the permission bits of its files.
	Shared bool
	// NoExec forbids running programs from the mount.
	NoExec bool
	// MaxRead is the size in bytes of the largest read request that the kernel may send.
	MaxRead int
}

// attach mounts a new FUSE connection on dir, and returns the connection's descriptor. go-fuse
// could do this, but it would leave the descriptor open across exec, and let fusermount3 print to
// the terminal.
func attach(dir string, opts Options) (int, error) {
	options := []string{fmt.Sprint("max_read=", opts.MaxRead)}
	if opts.Shared {
		// default_permissions makes the kernel check permission bits. A private mount does without
		// that check: only the mounting user has access, and that user can read the whole source
		// anyway, whatever modes it stores.
		options = append(options, "allow_other", "default_permissions")
	}
	source := printable(cmp.Or(opts.Source, subtype))
	if os.Geteuid() == 0 {
		return attachAsRoot(dir, source, options, opts.NoExec)
	}
	if opts.NoExec {
		options = append(options, "noexec")
	}
	escaped := strings.NewReplacer(`\`, `\\`, ",", `\,`).Replace(source)
	return attachAsUser(dir, append(options, "ro", "nosuid", "nodev", "subtype="+subtype, "fsname="+escaped))
}

// attachAsRoot implements attach by opening /dev/fuse and calling mount(2).
func attachAsRoot(dir, source string, options []string, noExec bool) (int, error) {
	fd, err := unix.Open(fuseDevice, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return -1, err
	}
	flags := uintptr(unix.MS_RDONLY | unix.MS_NOSUID | unix.MS_NODEV)
	if noExec {
		flags |= unix.MS_NOEXEC
	}
	options = append(options, fmt.Sprintf("fd=%d,rootmode=%o,user_id=0,group_id=%d", fd, unix.S_IFDIR, os.Getegid()))
	if err := unix.Mount(source, dir, fsType, flags, strings.Join(options, ",")); err != nil {
		_ = unix.Close(fd)
		return -1, err
	}
	return fd, nil
}

// attachAsUser implements attach by running fusermount3, which makes the mount and sends the
// connection's descriptor back over a socket.
func attachAsUser(dir string, options []string) (int, error) {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return -1, err
	}
	defer unix.Close(ends[0]) //nolint:errcheck // Nothing was written.
	theirs := os.NewFile(uintptr(ends[1]), "socket")
	err = runFusermount(theirs, "-o", strings.Join(options, ","), "--", dir)
	_ = theirs.Close() // This process wrote nothing.
	if err != nil {
		return -1, err
	}

	control := make([]byte, unix.CmsgSpace(4))
	_, n, _, _, err := unix.Recvmsg(ends[0], make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC)
	if messages, _ := unix.ParseSocketControlMessage(control[:max(n, 0)]); len(messages) == 1 {
		if fds, _ := unix.ParseUnixRights(&messages[0]); len(fds) == 1 {
			return fds[0], nil
		}
	}
	return -1, cmp.Or(err, errors.New("fusermount3 sent no descriptor"))
}

// runFusermount runs fusermount3 with the given arguments. If the program fails, the error is its
// output, joined into one line. socket, if not nil, is passed to the program as the socket on which
// to send the FUSE descriptor.
func runFusermount(socket *os.File, args ...string) error {
	program, err := fusermount()
	if err != nil {
		return err
	}
	cmd := exec.Command(program, args...)
	cmd.Env = append(os.Environ(), "LC_ALL=C")
	if socket != nil {
		cmd.Env, cmd.ExtraFiles = append(cmd.Env, "_FUSE_COMMFD=3"), []*os.File{socket}
	}
	out, err := cmd.CombinedOutput()
	if err == nil {
		return nil
	}
	said := strings.ReplaceAll(strings.TrimSpace(string(out)), "\n", "; ")
	return errors.New(cmp.Or(strings.TrimPrefix(said, filepath.Dir(program)+"/"), "fusermount3: "+err.Error()))
}

// umount unmounts dir with the given flags of umount2(2). Unless this process is root, it runs
// fusermount3 and honours only MNT_DETACH. Either way, the error for a busy mount is EBUSY.
func umount(dir string, flags int) error {
	if os.Geteuid() == 0 {
		return unix.Unmount(dir, flags|unix.UMOUNT_NOFOLLOW)
	}
	option := "-u"
	if flags&unix.MNT_DETACH != 0 {
		option = "-uz"
	}
	err := runFusermount(nil, option, "--", dir)
	if err != nil && strings.HasSuffix(err.Error(), "busy") {
		return unix.EBUSY
	}
	return err
}

// detach unmounts dir lazily, which succeeds even if the mount is busy.
func detach(dir string) error { return umount(dir, unix.MNT_DETACH) }

// printable replaces each control character in s with "?", to keep such characters out of the mount
// table.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return '?'
		}
		return r
	}, s)
}

// Descriptor returns N and true if dir has the form /dev/fd/N and descriptor N is open on the FUSE
// device (character device 10, 229). That is how a program such as Apptainer passes on a connection
// that it has already mounted.
func Descriptor(dir string) (fd int, ok bool) {
	number, ok := strings.CutPrefix(dir, "/dev/fd/")
	fd, err := strconv.Atoi(number)
	var st unix.Stat_t
	return fd, ok && err == nil && unix.Fstat(fd, &st) == nil && st.Mode&unix.S_IFMT == unix.S_IFCHR && st.Rdev == unix.Mkdev(10, 229)
}
