package cli

import (
	"context"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
)

// A cacheReport is the output of cache --json.
type cacheReport struct {
	Dir     term.RawText `json:"dir"`
	Entries int          `json:"entries"`
	Bytes   int64        `json:"bytes"`
}

func newCacheCommand() *cobra.Command {
	var dir string
	var empty, asJSON bool
	cmd := &cobra.Command{
		Use:   "cache",
		Short: "Show or empty the cache of downloads from repositories",
		Args:  cobra.NoArgs,
		RunE: run(func(_ context.Context, out *term.Output, _ []string) error {
			measure := containers.ReadRepoCache
			if empty {
				measure = containers.ClearRepoCache
			}
			switch kept, err := measure(dir); {
			case err != nil:
				return err
			case asJSON:
				printJSON(out, "", "", cacheReport{term.RawText(kept.Dir), kept.Entries, kept.Bytes})
			case kept.Dir == "":
				out.Line(term.Plain, "nothing is kept: 0 entries, 0 B")
			default:
				out.Line(term.Plain, "%s: %s, %s", kept.Dir, english.Plural(kept.Entries, "entry", "entries"), humanize.IBytes(uint64(kept.Bytes)))
			}
			return nil
		}),
	}
	cmd.Flags().BoolVar(&empty, "clear", false, "delete everything in the cache, and then print what is left")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a JSON object")
	cmd.Flags().StringVar(&dir, "cache-dir", "", "use the cache in `DIR` (default: your cache directory, or else /var/tmp)")
	return cmd
}
