package cli

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
)

// isHelperCall reports whether mount(8) is running binfs as its helper program. It does that either
// under the name mount.binfs, or through mount.fuse as "binfs SOURCE DIR -o OPTIONS".
//
// The second form is recognised if the first argument is not a command, and either it is an
// existing file or a URL, or there is a -o. So a mistyped command is still reported as one.
func isHelperCall(root *cobra.Command, args []string) bool {
	if strings.HasPrefix(filepath.Base(args[0]), "mount.") {
		return true
	}
	builtIn := []string{"help", "completion", cobra.ShellCompRequestCmd, cobra.ShellCompNoDescRequestCmd}
	if cmd, _, _ := root.Find(args[1:]); len(args) < 3 || cmd != root || slices.Contains(builtIn, args[1]) {
		return false
	}
	_, err := os.Stat(args[1])
	return err == nil || containers.IsURL(args[1]) || slices.ContainsFunc(args[1:], func(arg string) bool { return strings.HasPrefix(arg, "-o") })
}

// newHelperCommand returns the command that replaces the whole command line when mount(8) runs
// binfs. It takes the flags that mount(8) passes to a helper. In particular, -f means --fake here,
// and not --foreground.
func newHelperCommand() *cobra.Command {
	m := new(mounter)
	var sloppy, fake, verbose bool
	cmd := &cobra.Command{
		Use:   "mount.binfs SOURCE DIR",
		Short: "Mount a container on behalf of mount(8); see binfs mount --help",
		Example: `  # mount(8) runs mount.binfs for the type binfs.
  mount -t binfs -o recursive,allow_other pack.spp /mnt/p`,
		Args:          cobra.ExactArgs(2),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	cmd.RunE = run(func(ctx context.Context, out *term.Output, args []string) error {
		if err := m.applyOptions(cmd, sloppy); err != nil || fake {
			return err
		}
		err := m.run(ctx, args)
		if err == nil && verbose && !m.mount.Foreground {
			out.Line(term.Plain, "binfs: %s mounted on %s", containers.DisplayName(args[0]), args[1])
		}
		return err
	})
	m.addFlags(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&m.mount.Foreground, "foreground", false, "stay in the foreground")
	flags.BoolVarP(&sloppy, "sloppy", "s", false, "ignore unknown mount options")
	flags.BoolVarP(&fake, "fake", "f", false, "check the options, but do not mount")
	flags.BoolVarP(&verbose, "verbose", "v", false, "print what was mounted, and where")
	flags.BoolP("no-mtab", "n", false, "ignored: accepted because mount(8) may pass it")
	flags.StringP("types", "t", "", "ignored: accepted because mount(8) may pass it")
	return cmd
}
