package cli

import (
	"cmp"
	"context"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// version is set by the release build.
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

// buildVersion has the commit, if Go recorded it and this is no release.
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
