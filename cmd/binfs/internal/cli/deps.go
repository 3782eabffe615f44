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

// exitNothingListed is the status of deps for an empty answer.
const exitNothingListed = 1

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
		Long: `List what each NAME needs, and which packages provide that. With --reverse, list what
needs NAME instead.

SOURCE is an index, a folder of stones, a checkout of recipes, a manifest or a stone.
With --repo it is a repository, of which only the index is fetched.

NAME is a package, or something that packages provide, such as
'soname(libz.so.1(x86_64))' or 'pkgconfig(zlib)'. It may be a glob, as in
'soname(libz.so.*'. Quote it, because the shell gives parentheses and stars a meaning.

--build looks at what recipes need to be built, in place of what packages need to run.
Only the manifests in a checkout state that. Each line then begins with a recipe.

--rebuild lists the recipes that use a soname of NAME, in the stages in which to build
them if those sonames change.

The exit status is 0 if something is listed, 1 if nothing is, and 2 for trouble, which
includes a NAME that matches nothing.`,
		Example: `  binfs deps stone.index zstd
  binfs deps --reverse recipes 'soname(libavcodec.so.62(*'
  binfs deps --why python-libs --repo https://HOST/main/ gdb
  binfs deps --rebuild recipes icu-libs`,
		Args: cobra.MinimumNArgs(2),
	}
	d.addFlags(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&d.json, "json", false, "print JSON")
	flags.BoolVar(&d.reverse, "reverse", false, "list what needs NAME")
	flags.BoolVar(&d.build, "build", false, "look at build dependencies")
	flags.BoolVar(&d.all, "all", false, "also list what those need in turn, or with --reverse what needs those")
	flags.StringVar(&d.why, "why", "", "show a shortest chain of dependencies from NAME to the package `TARGET`")
	flags.BoolVar(&d.rebuild, "rebuild", false, "list the recipes to rebuild if the sonames of NAME change")
	cmd.RunE = run(func(ctx context.Context, out *term.Output, args []string) error {
		d.hasWhy = flags.Changed("why")
		if err := cmp.Or(d.checkFlags(), d.checkModes()); err != nil {
			return usageError{err}
		}
		var failed failures
		isListed, err := d.run(ctx, out, args[0], args[1:], &failed)
		_ = out.Interactive() // On a terminal the errors come last. A failure to write sticks.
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

// checkModes refuses flags that do not go together.
func (d *depsCommand) checkModes() error {
	switch {
	case d.rebuild && (d.reverse || d.build || d.all || d.hasWhy):
		return errors.New("--rebuild does not go with --reverse, --build, --all or --why")
	case d.hasWhy && (d.reverse || d.all):
		return errors.New("--why does not go with --reverse or --all")
	}
	return nil
}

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
