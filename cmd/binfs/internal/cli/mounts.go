package cli

import (
	"context"
	"fmt"
	"sync"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/serve"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// A listedMount is one mount in the output of the mounts command.
type listedMount struct {
	Dir    term.RawText `json:"dir"`
	Source term.RawText `json:"source"`
	Alive  bool         `json:"alive"`
	// Changed is nil if it is not known whether the source has changed.
	Changed *bool `json:"changed"`
}

func newMountsCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "mounts",
		Short: "List the mounts of binfs",
		Args:  cobra.NoArgs,
		RunE: run(func(_ context.Context, out *term.Output, _ []string) error {
			mounts, err := serve.Mounts()
			if err != nil {
				return err
			}
			listed := make([]listedMount, len(mounts))
			var asking sync.WaitGroup // Ask concurrently, since a stopped server takes seconds to time out.
			for i, m := range mounts {
				listed[i] = listedMount{Dir: term.RawText(m.Dir), Source: term.RawText(m.Source)}
				asking.Go(func() { listed[i].Alive = m.Alive() })
				asking.Go(func() {
					if changed, err := m.Changed(); err == nil {
						listed[i].Changed = &changed
					}
				})
			}
			asking.Wait()
			if asJSON {
				printJSON(out, "", "", listed)
				return nil
			}
			table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
			for _, m := range listed {
				state := "dead"
				if m.Alive {
					state = "alive"
				}
				if m.Changed != nil && *m.Changed {
					state += "\tsource changed"
				}
				_, _ = fmt.Fprintf(table, "%s\t%s\t%s\n", term.Escape(string(m.Dir)), term.Escape(string(m.Source)), state) // table.Flush returns any error.
			}
			return table.Flush()
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a JSON array, with an object for each mount")
	return cmd
}
