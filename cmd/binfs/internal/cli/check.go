package cli

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/check"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// newCheckCommand returns the check command. It shares its implementation, differ, with diff
// --check, which does the same.
func newCheckCommand() *cobra.Command {
	d := &differ{check: true}
	cmd := &cobra.Command{
		Use:   "check [A] B",
		Short: "Find problems in AerynOS packages, or in an update of them",
		Long: `Find problems in a set of AerynOS packages. Given the packages before an update
(A) and after it (B), list the problems that the update brings, and the recipes
that must be rebuilt. Given only B, list all its problems. Either way, the last
lines say what could not be checked.

A and B may each be a stone (a package file), a manifest (the record of one
recipe's build), a folder of stones, a checkout of the recipes with their
manifests, or a repository's stone.index. With --repo they are repositories, on
disk or on a server. To check local builds, give one repository and name the
builds with --with. A is then the repository as it is, and B the repository with
your builds.

Each problem is printed with its KIND:

  breaks        a package needs something that A provides and B does not
  unmet         any other dependency that nothing provides
  build_breaks  nothing provides a build dependency of a recipe
  releases      a package has changed, but its release number has not risen
  refused       the repository's server would refuse a stone
  conflicts     several packages install the same path
  stranded      a package still has files in a directory such as python3.11,
                after the interpreter has moved to python3.12
  files         a link leads nowhere, a package lacks a library that it claims
                to provide, a command is not executable, or a manifest and the
                list of files beside it (.jsonc) are of different releases
  libraries     with --deep, the dynamic loader would not find a library
  symbols       with --deep, the loader would fail or warn because of a symbol

--deep reads the programs and libraries, and works out whether the dynamic
loader could start each program. Nothing is run. Without --deep, binfs reads and
downloads only metadata and lists of files.

The exit status is 0 if there are no problems, 1 if there are any, and 2 after
an error, such as a package that could not be read.`,
		Example: `  # Check a change to the recipes, given a checkout from before and after it.
  binfs check recipes-before recipes
  # Check whether the stones in the folder ./builds can safely be published.
  binfs check --deep --repo --with ./builds https://HOST/main/
  # List the problems that a repository has today.
  binfs check --repo https://HOST/main/`,
		Args: cobra.RangeArgs(1, 2),
	}
	d.addFlags(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&d.deep, "deep", false, "also check that the programs would start")
	flags.StringSliceVar(&d.skip, "skip", nil, "leave out one `KIND` of problem; may be repeated")
	flags.BoolVar(&d.json, "json", false, "print a JSON object")
	flags.BoolVar(&d.markdown, "markdown", false, "print the report in Markdown, short enough for a comment on a GitHub pull request")
	flags.StringArrayVarP(&d.exclude, "exclude", "x", nil, "hide the problems of packages or paths that match `GLOB`; may be repeated")
	completeKinds(cmd)
	d.attach(cmd)
	return cmd
}

// completeKinds makes the shell complete the value of --skip with the kinds of problem.
func completeKinds(cmd *cobra.Command) {
	var kinds []string
	for _, kind := range check.Kinds {
		kinds = append(kinds, string(kind))
	}
	_ = cmd.RegisterFlagCompletionFunc("skip", cobra.FixedCompletions(kinds, cobra.ShellCompDirectiveNoFileComp)) // The flag exists.
}

// checkKinds returns an error if a value of --skip is not a kind of problem.
func checkKinds(names []string) error {
	for _, name := range names {
		if !slices.Contains(check.Kinds, check.Kind(name)) {
			return fmt.Errorf("--skip takes one of %v, not %q", check.Kinds, name)
		}
	}
	return nil
}

// runCheck checks the packages, prints the verdict, and reports whether it is anything but OK.
// Errors go to failed.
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
