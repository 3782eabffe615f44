package cli

import (
	"context"
	"slices"
	"sync"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/borrow"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/cmd/binfs/internal/verify"
	"github.com/binfs/binfs/containers"
)

func newVerifyCommand() *cobra.Command {
	o := &sourceFlags{containers.Options{Audit: true}}
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "verify SOURCE...",
		Short: "Check containers for damage",
		Args:  cobra.MinimumNArgs(1),
		RunE: run(func(ctx context.Context, out *term.Output, sources []string) error {
			if err := o.checkFlags(); err != nil {
				return err
			}
			progress := term.NewProgress("verifying")
			defer progress.Stop()

			list := jsonList[verify.Verdict]{out: out}
			if asJSON {
				defer list.close()
			}
			var failed failures
			check := func(ctx context.Context, source string) verify.Verdict {
				loan := borrow.Source(ctx)
				defer loan.Release()
				return verifySource(loan.Context(), *o, source, progress)
			}
			for v := range parallel.Map(ctx, pick.ExpandWildcards(sources...), check) {
				failed.seen = failed.seen || !v.OK
				if asJSON {
					list.add(v)
				} else {
					printVerdict(out, v)
				}
				_ = out.Flush() // run reports a write error.
			}
			return failed.err()
		}),
	}
	o.addFlags(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a JSON array, with an object for each source")
	return cmd
}

// verifySource checks one source. It prints the source's warnings as usual, and also adds them to
// the verdict, for a script that reads only the JSON.
func verifySource(ctx context.Context, o sourceFlags, source string, progress *term.Progress) verify.Verdict {
	var mu sync.Mutex
	var warnings []term.RawText
	o.Warn = func(message string) {
		warn(message)
		mu.Lock()
		defer mu.Unlock()
		warnings = append(warnings, term.RawText(redactor().Replace(message)))
	}
	v := o.check(ctx, source, progress)
	mu.Lock()
	defer mu.Unlock()
	v.Warnings = slices.Sorted(slices.Values(warnings))
	return v
}

// check opens and verifies one source. A source that does not open gets a verdict with that error.
func (o *sourceFlags) check(ctx context.Context, source string, progress *term.Progress) verify.Verdict {
	checker := verify.Checker{Name: displayName(source), Redact: redactor().Replace, Progress: progress, Options: o.Options}
	c, err := o.open(ctx, source)
	if err != nil {
		return checker.Unopened(err)
	}
	defer c.Close()
	downloadNotice{advice: "verify single packages by their own URLs, without --repo"}.announce(ctx, c.Root)
	return checker.Check(ctx, c)
}

// printVerdict prints a verdict as text. Its errors, and warnings about what was not checked, go to
// standard error.
func printVerdict(out *term.Output, v verify.Verdict) {
	var failed failures
	for _, f := range v.Errors {
		failed.within(string(v.Source), f.Member, string(f.Path), f.Err)
	}
	failed.flush()
	for _, gap := range []string{v.NotChecked.Nested, v.NotChecked.Packages} {
		if v.OK && gap != "" {
			warn(string(v.Source) + ": " + gap)
		}
	}
	v.Print(out)
}
