package cli

import (
	"context"
	"errors"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/serve"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// A mounter has the flags of the mount command, or of the helper command that mount(8) runs.
type mounter struct {
	sourceFlags
	mount   serve.Config
	options []string // as given with -o
}

func newMountCommand() *cobra.Command {
	m := new(mounter)
	cmd := &cobra.Command{
		Use:   "mount SOURCE [DIR]",
		Short: "Mount a container, or a folder of them, as a directory",
		Long: `Mount the tree of SOURCE on the directory DIR, read-only. The command returns as
soon as the mount is ready. It leaves a server process in the background, which
runs until you unmount DIR or send the server SIGINT or SIGTERM.

` + sourceHelp + `

To mount only one directory of the tree, join its path to SOURCE, as in
zstd.stone/files/usr.

If you leave out DIR, it is named after SOURCE without the extension, so
pack.spp is mounted on ./pack. If DIR does not exist, binfs creates it, and
removes it again when you unmount. DIR may also be /dev/fd/N, where N is the
descriptor of a FUSE connection that another program has mounted.

A mount shows a file as it was when you mounted it. With --follow, it always
shows the current version, so you can rebuild a container or watch a packet
capture grow. --follow also works for a folder or a local repository, but not
for a URL or a pipe.

-o takes allow_other and allow_root (let other users or root use the mount),
auto_unmount (clear the mount if the server is killed), uid=N and gid=N (set the
owner of every file) and noexec (forbid running programs). It also takes any
long flag without the dashes, as in -o repo,root=nano.

mount -t binfs and fstab work too, once binfs is installed with a link to it
named mount.binfs. For them, binfs also accepts "binfs SOURCE DIR -o OPTIONS".`,
		Example: `  binfs mount pack.spp /mnt/p
  # Always show the latest build.
  binfs mount --follow build/pack.spp /mnt/p
  # Mount only the usr directory of a package, on m.
  binfs mount zstd.stone/files/usr m
  # Mount a folder of spudpacks, and open the containers stored in them too.
  binfs mount --recursive ~/.local/share/spudplate templates
  # Mount the package nano and its dependencies as they would be installed.
  binfs mount --repo --root nano https://HOST/main/root m
  # Mount the reply of a Monero node, which is read from standard input.
  curl -si HOST/get_outs.bin --data-binary @request | binfs mount - reply
  # Mount through mount(8), for all users.
  mount -t binfs -o allow_other zstd.stone /mnt/zstd`,
		Args: cobra.RangeArgs(1, 2),
		ValidArgsFunction: func(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveFilterDirs
			}
			return m.completeSource(cmd, args, typed)
		},
	}
	cmd.RunE = run(func(ctx context.Context, _ *term.Output, args []string) error {
		if err := m.applyOptions(cmd, false); err != nil {
			return err
		}
		return m.run(ctx, args)
	})
	m.addFlags(cmd)
	cmd.Flags().BoolVarP(&m.mount.Foreground, "foreground", "f", false, "run the server in the foreground, and log to standard error")
	return cmd
}

// addFlags adds the flags that the mount command and the helper command share.
func (m *mounter) addFlags(cmd *cobra.Command) {
	m.sourceFlags.addFlags(cmd)
	cmd.Flags().BoolVar(&m.mount.Follow, "follow", false, "always show the current version of SOURCE, even after it is rebuilt or grows")
	addLogFlags(cmd, &m.mount.Log)
	cmd.Flags().StringArrayVarP(&m.options, "options", "o", nil, "set mount `OPTIONS`, separated by commas")
	_ = cmd.RegisterFlagCompletionFunc("options", completeOptions) // The flag exists.
}

// run mounts the source args[0] on args[1], or on a default directory. It returns once the mount is
// ready, or with --foreground when the mount ends.
func (m *mounter) run(ctx context.Context, args []string) error {
	if err := serve.Supported(); err != nil {
		return err
	}
	dir, err := mountDir(args, m.Repo)
	if err != nil {
		return usageError{err}
	}
	m.mount.Source, m.mount.Dir, m.mount.CacheSize = args[0], dir, m.CacheSize
	m.mount.Open = func(ctx context.Context, warn func(string)) (*containers.Container, index.Entry, error) {
		m.Warn, m.Watch = warn, true
		// Make these paths absolute, because they are opened again later, when the server may have
		// changed its working directory.
		m.CacheDir = serve.Absolute(m.CacheDir)
		for i, path := range m.With {
			m.With[i] = serve.Absolute(path)
		}
		if m.mount.Follow {
			return m.followPart(ctx, args[0])
		}
		return m.openPart(ctx, args[0])
	}
	status, err := serve.Run(ctx, m.mount)
	if status != 0 {
		return exitError{status: status}
	}
	return err
}

// mountDir returns the directory to mount on. That is the DIR argument if there is one. Otherwise
// it is the last name of the joined path, or else a name derived from the source.
func mountDir(args []string, repo bool) (string, error) {
	if len(args) == 2 {
		return args[1], nil
	}
	source, inner, _ := pick.Split(args[0], repo)
	if name := path.Base(inner); strings.Trim(name, "./") != "" {
		return name, nil
	}
	return dirNamedAfter(source)
}

// dirNamedAfter returns the default mount directory for a source, which is the source's base name
// without its extension. It returns an error for standard input or a pipe, if no name remains, or
// if the name is that of the source itself.
func dirNamedAfter(word string) (string, error) {
	shown := containers.DisplayName(word)
	name := filepath.Base(shown)
	source, err := os.Stat(word)
	if err != nil { // It may be a URL, or end in a repository's snapshot.
		address, _, _ := strings.Cut(shown, "#")
		name = filepath.Base(address)
		source, _ = os.Stat(address) // Opening the source will report any error.
	}
	dir := strings.TrimSuffix(name, filepath.Ext(name))
	existing, _ := os.Stat(dir)
	if word == stdin || strings.Trim(dir, "./") == "" || os.SameFile(source, existing) ||
		source != nil && source.Mode().Type() == os.ModeNamedPipe {
		return "", errors.New("no directory name follows from " + shown + ", so give a DIR")
	}
	return dir, nil
}
