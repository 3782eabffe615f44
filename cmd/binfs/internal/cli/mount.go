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
		Args:  cobra.RangeArgs(1, 2),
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
