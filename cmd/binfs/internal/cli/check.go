package cli

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/check"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// newCheckCommand runs the code of diff --check, which is another spelling of it.
func newCheckCommand() *cobra.Command {
	d := &differ{check: true}
	cmd := &cobra.Command{
		Use:   "check [A] B",
		Short: "Say what is wrong with AerynOS packages, or with an update of them",
		Long: `With two sources, list the problems that B has and A does not, and the recipes to
rebuild. With one source, list all its problems. Either way, the last lines say what
could not be checked.

A source is a folder of stones, a checkout of recipes, an index, a manifest or a stone.
With --repo it is a repository, on disk or on a server. To check local builds against
one, give it once, and add --with for each stone, manifest or folder of them.

These are the KINDs of problem:

  breaks        a dependency that A provides, and B does not
  unmet         any other dependency that nothing provides
  build_breaks  a build dependency that nothing provides
  releases      a package that has changed without a higher release
  refused       a stone that the repository server would not take
  conflicts     a path that is in two packages
  stranded      files left behind in a directory such as python3.11
  files         a dangling link, a soname without a file, a command that is not
                executable, or a manifest whose .jsonc is of another release
  libraries     with --deep, a library that the dynamic loader would not find
  symbols       with --deep, a symbol for which the loader would fail or warn

--deep reads the programs and libraries, and works out what the loader would do with each
program. Nothing is run. Without --deep, no package's content is read or downloaded.

--markdown writes the answer as a comment for a pull request, within GitHub's limit.

The exit status is 0 without problems, 1 with any, and 2 if something could not be read.`,
		Example: `  binfs check recipes-before recipes
  binfs check --deep --repo --with builds https://HOST/main/
  binfs check --repo https://HOST/main/`,
		Args: cobra.RangeArgs(1, 2),
	}
	d.addFlags(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&d.deep, "deep", false, "also check that the programs would start")
	flags.StringSliceVar(&d.skip, "skip", nil, "leave out a `KIND` of problem; may be repeated")
	flags.BoolVar(&d.json, "json", false, "print JSON")
	flags.BoolVar(&d.markdown, "markdown", false, "print a comment for a pull request")
	flags.StringArrayVarP(&d.exclude, "exclude", "x", nil, "hide the problems of packages or paths that match `GLOB`; may be repeated")
	completeKinds(cmd)
	d.attach(cmd)
	return cmd
}

func completeKinds(cmd *cobra.Command) {
	var kinds []string
	for _, kind := range check.Kinds {
		kinds = append(kinds, string(kind))
	}
	_ = cmd.RegisterFlagCompletionFunc("skip", cobra.FixedCompletions(kinds, cobra.ShellCompDirectiveNoFileComp)) // The flag exists.
}

func checkKinds(names []string) error {
	for _, name := range names {
		if !slices.Contains(check.Kinds, check.Kind(name)) {
			return fmt.Errorf("--skip takes one of %v, not %q", check.Kinds, name)
		}
	}
	return nil
}

func (d *differ) runCheck(ctx context.Context, out *term.Output, o *diffOperands, failed *failures) (hasProblems bool) {
	opts := check.Options{Options: d.updateOptions(o), Deep: d.deep, WillDownload: downloadNotice{advice: "leave out --deep"}.announce}
	for _, kind := range d.skip {
		opts.Skip = append(opts.Skip, check.Kind(kind))
	}
	v, err := check.Check(ctx, o.update(), opts)
	if err != nil {
		failed.add(err)
		return false
	}
	d.print(out, o, v, v.Warnings, v.Trouble, failed)
	return !v.OK
}
