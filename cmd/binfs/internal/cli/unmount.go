package cli

import (
	"context"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/serve"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
)

func newUnmountCommand() *cobra.Command {
	var lazy, all bool
	cmd := &cobra.Command{
		Use:     "unmount DIR|SOURCE...",
		Aliases: []string{"umount"},
		Short:   "Unmount what binfs has mounted",
		Args: func(cmd *cobra.Command, args []string) error {
			if all {
				return cobra.NoArgs(cmd, args)
			}
			return cobra.MinimumNArgs(1)(cmd, args)
		},
		ValidArgsFunction: completeMounts,
		RunE: run(func(_ context.Context, _ *term.Output, args []string) error {
			mounts, err := serve.Mounts()
			if err != nil {
				return err
			}
			slices.Reverse(mounts) // Unmount the newest first, since it may be inside an older one.
			var dirs []string
			if all {
				dirs = dirsOf(mounts, func(m serve.Mount) bool { return os.Geteuid() == 0 || m.Owner == os.Geteuid() })
			}
			for _, arg := range args {
				dirs = append(dirs, dirsNamed(mounts, arg)...)
			}
			var failed failures
			for _, dir := range dirs {
				failed.add(serve.Unmount(dir, lazy))
			}
			return failed.err()
		}),
	}
	cmd.Flags().BoolVarP(&lazy, "lazy", "l", false, "detach the mount even if it is busy; programs that are using it can go on until they are done")
	cmd.Flags().BoolVarP(&all, "all", "a", false, "unmount all your binfs mounts; as root, those of every user")
	return cmd
}

// dirsNamed returns the directories to unmount for one argument. If arg is the source of any
// mounts, and is not itself a mount's directory, those are the directories of all its mounts. A
// source that is a file also stands for the mounts of paths inside it, so a.stone covers
// a.stone/files/usr. In every other case, arg itself is the directory.
func dirsNamed(mounts []serve.Mount, arg string) []string {
	name := serve.SourceName(arg)
	isMounted := slices.ContainsFunc(mounts, func(m serve.Mount) bool { return m.Dir == name })
	dirs := dirsOf(mounts, func(m serve.Mount) bool {
		isPart := strings.HasPrefix(m.Source, name+"/")
		return m.Source == name || isPart && !isMounted && !isDir(name) && exists(name)
	})
	if len(dirs) == 0 || isMounted {
		return []string{containers.DisplayName(arg)}
	}
	return dirs
}

// dirsOf returns the directories of the mounts for which wanted is true.
func dirsOf(mounts []serve.Mount, wanted func(serve.Mount) bool) (dirs []string) {
	for _, m := range mounts {
		if wanted(m) {
			dirs = append(dirs, m.Dir)
		}
	}
	return dirs
}
