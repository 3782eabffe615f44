package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/fs"
)

func newUnmountCommand() *cobra.Command {
	var lazy bool
	cmd := &cobra.Command{
		Use:     "unmount DIR...",
		Aliases: []string{"umount"},
		Short:   "Unmount binfs mounts, also dead ones",
		Long: `Unmount each DIR, and remove it if binfs made it. This also clears a mount whose
server was killed. Mounts of other file systems are refused.`,
		Example: `  binfs unmount /mnt/p
  binfs unmount --lazy old new`,
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: completeMounts,
		RunE: run(func(_ context.Context, _ *term.Output, dirs []string) error {
			var failed failures
			for _, dir := range dirs {
				failed.add(fs.Unmount(dir, lazy))
			}
			return failed.err()
		}),
	}
	cmd.Flags().BoolVarP(&lazy, "lazy", "l", false, "detach a busy mount; its server ends with its last user")
	return cmd
}
