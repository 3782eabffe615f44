package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/deps"
	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/page"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// exitNothingListed is the exit status of deps if the answer is empty.
const exitNothingListed = 1

// A depsCommand has the flags of the deps command.
type depsCommand struct {
	sourceFlags
	json, reverse, build, all, rebuild bool
	// why is the TARGET of --why, if hasWhy is set.
	why    string
	hasWhy bool
}

func newDepsCommand() *cobra.Command {
	d := new(depsCommand)
	cmd := &cobra.Command{
		Use:   "deps SOURCE NAME...",
		Short: "List what an AerynOS package needs, or what needs it",
		Args:  cobra.MinimumNArgs(2),
	}
	d.addFlags(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&d.json, "json", false, "print JSON")
	flags.BoolVar(&d.reverse, "reverse", false, "list the packages that need NAME")
	flags.BoolVar(&d.build, "build", false, "use build dependencies instead of runtime ones")
	flags.BoolVar(&d.all, "all", false, "include indirect dependencies; with --reverse, include the packages that need NAME indirectly")
	flags.StringVar(&d.why, "why", "", "show a shortest chain of dependencies from NAME to the package `TARGET`")
	flags.BoolVar(&d.rebuild, "rebuild", false, "list the recipes to rebuild if the sonames of NAME change")
	cmd.RunE = run(func(ctx context.Context, out *term.Output, args []string) error {
		d.hasWhy = flags.Changed("why")
		if err := cmp.Or(d.checkFlags(), d.checkModes()); err != nil {
			return usageError{err}
		}
		var failed failures
		isListed, err := d.run(ctx, out, args[0], args[1:], &failed)
		_ = out.Interactive() // On a terminal, print the results before the errors.
		failed.flush()        // What could not be read may explain why a NAME matches nothing.
		switch failed.add(err); {
		case failed.err() != nil:
			return exitError{status: exitTrouble}
		case !isListed:
			return exitError{status: exitNothingListed}
		}
		return nil
	})
	return cmd
}

// checkModes returns an error if the flags contradict each other.
func (d *depsCommand) checkModes() error {
	switch {
	case d.rebuild && (d.reverse || d.build || d.all || d.hasWhy):
		return errors.New("--rebuild does not go with --reverse, --build, --all or --why")
	case d.hasWhy && (d.reverse || d.all):
		return errors.New("--why does not go with --reverse or --all")
	}
	return nil
}

// run reads the packages of source, prints the answer for names, and reports whether the answer
// lists anything. The errors of packages that cannot be read go to failed.
func (d *depsCommand) run(ctx context.Context, out *term.Output, source string, names []string, failed *failures) (isListed bool, err error) {
	// Nearly all that is read stays in use, so collecting garbage early would only cost time.
	// Go collects whenever the heap has doubled, and this unused block makes the heap count as
	// large from the start. It takes no real memory, because its pages are never touched.
	defer runtime.KeepAlive(make([]byte, 64<<20))

	o, err := d.readOperands([]string{source})
	if err != nil {
		return false, err
	}
	defer o.close()
	if !o.areWhole() {
		return false, errors.New("deps takes a whole source, and no path in it")
	}
	flags := d.sourceFlags
	flags.With = o.readOverlays(ctx, flags)
	if err := o.open(ctx, flags); err != nil {
		return false, err
	}
	u := distro.NewUpdate(ctx, o.update(), distro.Options{Sources: o.sources, Repo: d.Repo, Overlays: o.overlays, OnlyMetadata: true})
	if u == nil {
		return false, fmt.Errorf("%s: it has no stone, manifest or index", displayName(source))
	}
	defer o.tell(warn, u.WarningsWithOmissions(), u.Trouble, failed)
	g, err := deps.NewGraph(u, d.build, warn)
	if err != nil {
		return false, err
	}
	if d.rebuild {
		return d.printPlan(out, g, names)
	}
	return d.printEntries(out, g, names)
}

// printEntries prints the dependencies that the flags ask for, in every mode but --rebuild.
func (d *depsCommand) printEntries(out *term.Output, g *deps.Graph, names []string) (isListed bool, err error) {
	var entries []deps.Entry
	switch {
	case d.hasWhy:
		entries, err = g.Why(names, d.why)
	case d.reverse:
		entries, err = g.NeededBy(names, d.all)
	default:
		entries, err = g.Needs(names, d.all)
	}
	switch {
	case err != nil:
	case d.json:
		deps.PrintJSON(out, entries)
	default:
		deps.Print(out, entries)
	}
	return len(entries) > 0, err
}

// printPlan prints the stages of recipes to rebuild, for --rebuild.
func (d *depsCommand) printPlan(out *term.Output, g *deps.Graph, names []string) (isListed bool, err error) {
	plan, err := g.Rebuild(names)
	switch {
	case err != nil:
	case d.json:
		printJSON(out, "", "", plan)
	default:
		var p page.Page
		plan.AddStages(&p)
		plan.AddCaveat(&p)
		p.Print(out)
	}
	return len(plan.Stages) > 0, err
}
