package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/daemon"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/fs"
)

// A mounter is the mount command, also in its form as a helper of mount(8).
type mounter struct {
	opener
	mount      fs.Options
	log        logFlags
	options    []string // as given with -o
	foreground bool
}

func newMountCommand() *cobra.Command {
	m := new(mounter)
	cmd := &cobra.Command{
		Use:   "mount SOURCE [DIR]",
		Short: "Mount a container, or a folder of them",
		Long: `Mount SOURCE on DIR, read-only. The command returns once the mount answers, and a
server stays in the background until it is unmounted or gets SIGINT or SIGTERM.

DIR defaults to SOURCE's name without its extension, in the current directory.
A missing DIR is made, and removed at unmount. DIR may also be /dev/fd/N, a
FUSE connection that another program has mounted.

-o takes allow_other, allow_root, auto_unmount, uid=N, gid=N and noexec, and each long flag by its name.
binfs is also a helper of mount(8), as mount.binfs or as "binfs SOURCE DIR -o ...".`,
		Example: `  binfs mount pack.spp /mnt/p
  binfs mount --recursive ~/.local/share/spudplate templates
  binfs mount --repo --root nano https://HOST/main/ m
  curl -si HOST/get_outs.bin --data-binary @request | binfs mount - reply
  mount -t binfs -o allow_other zstd.stone /mnt/zstd`,
		Args: cobra.RangeArgs(1, 2),
	}
	cmd.RunE = run(func(ctx context.Context, _ *term.Output, args []string) error {
		if err := m.applyOptions(cmd, false); err != nil {
			return err
		}
		return m.run(ctx, args)
	})
	m.addFlags(cmd)
	cmd.Flags().BoolVarP(&m.foreground, "foreground", "f", false, "stay in the foreground, and log to standard error")
	return cmd
}

func (m *mounter) addFlags(cmd *cobra.Command) {
	m.opener.addFlags(cmd)
	m.log.addFlags(cmd)
	cmd.Flags().StringArrayVarP(&m.options, "options", "o", nil, "mount `OPTIONS`, separated by commas")
}

func (m *mounter) run(ctx context.Context, args []string) error {
	dir, err := mountDir(args)
	if err != nil {
		return usageError{err}
	}
	child := daemon.Self()
	if m.foreground || child != nil {
		if fd, ok := fs.Descriptor(dir); ok {
			unix.CloseOnExec(fd) // It is this server's own from now on.
		}
		return m.serve(ctx, args[0], dir, child)
	}
	status, err := daemon.Spawn()
	if status != 0 {
		return exitError{status: status}
	}
	return err
}

func mountDir(args []string) (string, error) {
	if len(args) == 2 {
		return args[1], nil
	}
	shown := containers.DisplayName(args[0])
	name := filepath.Base(shown)
	source, err := os.Stat(args[0])
	if err != nil { // It may be a URL, or end in a repository's snapshot.
		address, _, _ := strings.Cut(shown, "#")
		name = filepath.Base(address)
		source, _ = os.Stat(address) // Opening it gives the error.
	}
	dir := strings.TrimSuffix(name, filepath.Ext(name))
	existing, _ := os.Stat(dir)
	if args[0] == stdin || strings.Trim(dir, "./") == "" || os.SameFile(source, existing) ||
		source != nil && source.Mode().Type() == os.ModeNamedPipe {
		return "", errors.New("no directory name follows from " + shown + ", so give a DIR")
	}
	return dir, nil
}

// minProcs gives a small machine a processor to spare. A server's threads are
// mostly blocked in short system calls, and with none to spare the Go runtime
// keeps taking theirs away. Many more would only mean more threads to wake.
const minProcs = 3

// serve runs the mount to its end. child is nil in the foreground.
func (m *mounter) serve(ctx context.Context, source, dir string, child *daemon.Child) (err error) {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), minProcs))
	}
	paceCollector()
	log, err := m.log.open(child != nil)
	if err != nil {
		return err
	}
	m.Warn = func(message string) { log.Warn(message) }
	m.CacheDir = absolute(m.CacheDir) // for the log
	c, err := m.open(ctx, source)
	if err != nil {
		return err
	}
	defer c.Close()
	if child != nil {
		child.CloseInherited()
	}

	// Until here, a signal could simply end the process.
	ctx, stop := signal.NotifyContext(ctx, stopSignals()...)
	defer stop()
	m.mount.Source, m.mount.Log, m.mount.Dedicated, m.mount.Helper = sourceName(source), log, true, true
	m.mount.Bytes, m.mount.Files = c.Usage()
	server, err := fs.Mount(dir, c.Root, m.mount)
	if err != nil {
		return err
	}
	log.Infof("mounted %s (%s) on %s", m.mount.Source, c.Format, dir)
	if child != nil {
		if err := errors.Join(ctx.Err(), child.Ready()); err != nil {
			return errors.Join(err, server.Close())
		}
		m.log.detach(log)
	} else {
		daemon.Notify(os.Getpid())
	}

	select {
	case <-ctx.Done():
	case <-server.Done():
	}
	log.Infof("unmounting %s", dir)
	return server.Close()
}

func stopSignals() []os.Signal {
	if signal.Ignored(syscall.SIGHUP) { // as under nohup
		return []os.Signal{syscall.SIGINT, syscall.SIGTERM}
	}
	return []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP}
}

// sourceName is what the mount table shows for a source.
func sourceName(source string) string {
	if containers.IsURL(source) {
		return containers.DisplayName(source)
	}
	return absolute(source)
}

func absolute(path string) string {
	if abs, err := filepath.Abs(path); err == nil && path != "" && path != stdin {
		return abs
	}
	return path
}
