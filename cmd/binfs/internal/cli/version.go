package cli

import (
	"cmp"
	"context"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// version is the version of a release, which scripts/release sets through the linker. It is empty
// in any other build.
var version string

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  binfs version",
		Args:    cobra.NoArgs,
		RunE: run(func(_ context.Context, out *term.Output, _ []string) error {
			out.Line(term.Plain, "binfs version %s", buildVersion())
			return nil
		}),
	}
}

// buildVersion returns the version of a release. For any other build it returns the module's
// version or "(devel)", with the commit added if Go has recorded it.
func buildVersion() string {
	const unknown = "(devel)"
	info, ok := debug.ReadBuildInfo()
	if !ok || version != "" {
		return cmp.Or(version, unknown)
	}
	name := cmp.Or(info.Main.Version, unknown)
	for _, s := range info.Settings {
		if commit := s.Value[:min(len(s.Value), 12)]; s.Key == "vcs.revision" && !strings.Contains(name, commit) {
			name += "+" + commit
		}
	}
	return name
}
