package cli

import (
	"context"
	"errors"
	"strings"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/links"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

type verdict struct {
	Source rawText   `json:"source"`
	Format string    `json:"format,omitempty"`
	OK     bool      `json:"ok"`
	Errors []finding `json:"errors"`
	*Tally           // of a folder or repository
}

// A Tally counts the containers that were checked, and the other files.
type Tally struct {
	Checked int `json:"checked"`
	Skipped int `json:"skipped"`
}

type finding struct {
	Path   rawText `json:"path"`
	Error  rawText `json:"error"`
	Offset *int64  `json:"offset,omitempty"`
	member string
	err    error
}

func newVerifyCommand() *cobra.Command {
	o := &sourceFlags{containers.Options{Audit: true}}
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "verify SOURCE...",
		Short: "Check every rule, checksum and digest",
		Long: `Check each SOURCE's structure, checksums and file digests, and its dependencies to
any depth. Each cause of damage is told on standard error, with how many paths it
affects. Sources are checked in parallel and reported in order.

In a folder, a file fails if it has a format's magic or usual name and does not
open. Other files are skipped.`,
		Example: `  binfs verify *.stone
  binfs verify --json ~/.local/share/spudplate | jq '.[].errors'`,
		Args: cobra.MinimumNArgs(1),
		RunE: run(func(ctx context.Context, out *term.Output, sources []string) error {
			if err := o.checkFlags(); err != nil {
				return err
			}
			progress := term.NewProgress("verifying")
			defer progress.Stop()

			list := jsonList[verdict]{out: out}
			if asJSON {
				defer list.close()
			}
			var failed failures
			verify := func(ctx context.Context, source string) verdict { return o.verify(ctx, source, progress) }
			for v := range parallel.Map(ctx, pick.ExpandWildcards(sources...), verify) {
				failed.seen = failed.seen || !v.OK
				if asJSON {
					list.add(v)
				} else {
					v.print(out)
				}
				_ = out.Flush() // The error sticks.
			}
			return failed.err()
		}),
	}
	o.addFlags(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a JSON array, with an object for each source")
	return cmd
}

func (o *sourceFlags) verify(ctx context.Context, source string, progress *term.Progress) verdict {
	v := verdict{Source: rawText(displayName(source)), Errors: []finding{}}
	err := o.with(ctx, source, func(c *containers.Container) error {
		v.Format = c.Format
		downloadNotice{advice: "verify single packages by their own URLs, without --repo"}.announce(ctx, c.Root)
		total, _ := c.Usage()
		progress.Expect(total)
		var tally Tally
		for visit := range parallel.Walk(ctx, ".", links.Follow(c.Root), nil, func() parallel.Worker[parallel.Visit] { return prober(progress) }) {
			switch {
			case visit.Err != nil:
				v.note(visit)
			case visit.Loose:
				tally.Skipped++
			default:
				tally.Checked++
			}
		}
		if _, folder := c.Root.Dir.(index.Live); folder || tally.Checked > 0 {
			v.Tally = &tally
		}
		return nil
	})
	if err != nil {
		v.note(parallel.Visit{Path: ".", Err: err})
	}
	v.OK = len(v.Errors) == 0
	return v
}

// prober passes on the visits that failed, and those that a Tally counts.
func prober(progress *term.Progress) parallel.Worker[parallel.Visit] {
	return func(ctx context.Context, v parallel.Visit, emit func(parallel.Visit) bool) {
		counted := v.Path == v.Member || v.Loose && v.Entry.Dir == nil
		if v.Err == nil && v.Entry.File != nil {
			var size int64
			if v.Loose {
				_, v.Err = v.Entry.Size(ctx) // It fails if the file could not be examined.
			} else {
				size, v.Err = probe(ctx, v.Entry.File)
			}
			progress.Add(size)
		}
		if v.Err != nil || counted {
			emit(v)
		}
	}
}

// probe reads one byte, since none is returned before all have been checked.
func probe(ctx context.Context, file index.File) (size int64, err error) {
	r, err := file.Open(ctx)
	if err != nil || r.Size() == 0 {
		return 0, err
	}
	_, err = r.Read(make([]byte, 1))
	return r.Size(), err
}

// note passes over a directory's error if that was just blamed on a path in it.
func (v *verdict) note(visit parallel.Visit) {
	f := finding{Path: rawText(visit.Path), member: visit.Member, err: visit.Err}
	f.Error = rawText(strings.TrimPrefix(redactor().Replace(visit.Err.Error()), string(v.Source)+": "))
	if n := len(v.Errors); n > 0 && v.Errors[n-1].Error == f.Error &&
		(visit.Path == "." || strings.HasPrefix(string(v.Errors[n-1].Path), visit.Path+"/")) {
		return
	}
	if damage, ok := errors.AsType[*index.Error](visit.Err); ok {
		f.Offset = &damage.Offset
	}
	v.Errors = append(v.Errors, f)
}

// reworded is an error with another text.
type reworded struct {
	error
	text string
}

func (r reworded) Error() string { return r.text }
func (r reworded) Unwrap() error { return r.error }

func (v *verdict) print(out *term.Output) {
	var failed failures
	for _, f := range v.Errors {
		failed.within(string(v.Source), f.member, string(f.Path), reworded{f.err, string(f.Error)})
	}
	failed.flush()
	if v.OK {
		out.Line(term.Plain, "%s: ok", v.Source)
	} else {
		out.Line(term.Red, "%s: FAILED", v.Source)
	}
	if v.Tally != nil {
		out.Line(term.Plain, "  %s checked, %d skipped", english.Plural(v.Checked, "file", ""), v.Skipped)
	}
}
