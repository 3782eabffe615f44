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
		Args:  cobra.RangeArgs(1, 2),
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
