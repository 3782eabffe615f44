package cli

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/gc"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// These are the exit statuses of diff(1). The commands check, deps, find and grep also use
// exitTrouble for an error.
const (
	exitDifferent = 1
	exitTrouble   = 2
)

// A differ has the flags and the state of the diff command, or of the check command.
type differ struct {
	sourceFlags
	stat, brief, renames, deep bool
	hex, text                  bool
	summary, check             bool
	json, markdown             bool
	skip                       []string
	context                    contextLines
	exclude                    []string
	excluded                   exclusions // compiled from exclude
	remarks                    remarkLog  // used only with --markdown
}

func newDiffCommand() *cobra.Command {
	d := &differ{context: compare.DefaultContext}
	cmd := &cobra.Command{
		Use:   "diff A B [PATH...]",
		Short: "Compare two containers, or summarise an update of packages",
		Args: func(cmd *cobra.Command, args []string) error {
			if len(d.With) > 0 {
				return cobra.MinimumNArgs(1)(cmd, args)
			}
			return cobra.MinimumNArgs(2)(cmd, args)
		},
		ValidArgsFunction: d.completePaths(2),
	}
	d.addFlags(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&d.summary, "summary", false, "say what changed in each package, and what that breaks")
	flags.BoolVar(&d.check, "check", false, "print only an update's problems, as binfs check does")
	flags.StringSliceVar(&d.skip, "skip", nil, "with --check, leave out one `KIND` of problem; may be repeated")
	flags.BoolVar(&d.json, "json", false, "with --summary or --check, print JSON")
	flags.BoolVar(&d.markdown, "markdown", false, "with --summary or --check, print Markdown for a comment on a pull request")
	flags.BoolVar(&d.stat, "stat", false, "print one line for each path, with counts of the changed lines, and then totals")
	flags.BoolVarP(&d.brief, "brief", "q", false, "only name the paths that differ; if the files have stored hashes, compare those instead of the content")
	flags.BoolVarP(&d.renames, "find-renames", "M", false, "detect renamed files, and compare each with its old version")
	flags.BoolVar(&d.deep, "deep", false, "compare ELF files by soname, needed libraries and symbols, and compare compressed text line by line")
	flags.BoolVar(&d.hex, "hex", false, "show the bytes that differ in binary files")
	flags.BoolVarP(&d.text, "text", "a", false, "treat every file as text")
	flags.StringArrayVarP(&d.exclude, "exclude", "x", nil, "leave out names or paths that match `GLOB`; may be repeated")
	flags.VarP(&d.context, "context-lines", "U", "show `N` unchanged lines, or rows of --hex, around each change")
	flags.VarPF(unifiedFlag{&d.context}, "unified", "u", "-u is ignored, since diffs are always unified; --unified=N is the same as -U N").NoOptDefVal = "true"
	flags.BoolP("subdirs", "r", false, "ignored: subdirectories are always compared")
	flags.BoolP("new-file", "N", false, "ignored: added and removed files are always shown")
	completeKinds(cmd)
	d.attach(cmd)
	return cmd
}

// attach adds the flag --color to cmd, and makes cmd run d.
func (d *differ) attach(cmd *cobra.Command) {
	color := addColorFlag(cmd)
	cmd.RunE = run(func(ctx context.Context, out *term.Output, args []string) error {
		color.apply(out)
		status, err := d.run(ctx, out, args)
		if _, usage := errors.AsType[usageError](err); usage {
			return err
		}
		err = cmp.Or(err, out.Flush())
		if err != nil {
			status = exitTrouble
		}
		return exitError{status, err}
	})
}

// run opens both sides, prints the comparison, summary or check that the flags ask for, and returns
// the exit status. err is an error that stopped the command and has not been printed.
func (d *differ) run(ctx context.Context, out *term.Output, args []string) (status int, err error) {
	if err := d.checkModes(); err != nil {
		return 0, usageError{err}
	}
	operands, err := d.readOperands(args)
	if err != nil {
		return 0, err
	}
	defer operands.close()
	var failed failures
	if d.markdown {
		d.Warn, failed.tell = d.remarks.warn, d.remarks.report
		d.remarks.noteScope(operands.paths, d.exclude)
	}
	flags := d.sourceFlags
	if d.check && !operands.areWhole() {
		return 0, usageError{errors.New("a check takes whole sources, and no path in them")}
	} else if (d.check || d.summary) && operands.areWhole() {
		flags.With = operands.readOverlays(ctx, flags)
	}
	if err := operands.open(ctx, flags); err != nil {
		return 0, err
	}

	d.excluded = newExclusions(d.exclude)
	opts := compare.Options{Renames: d.renames, Exclude: d.excluded.test(), AllText: d.text}
	opts.Paths, err = operands.expandPaths(ctx, &failed)
	if err != nil {
		return 0, err
	}
	progress := term.NewProgress("comparing")
	defer progress.Stop()
	opts.Progress = progress.Add

	var differs bool
	switch {
	case d.check:
		differs = d.runCheck(ctx, out, operands, &failed)
	case d.summary:
		differs = d.summarize(ctx, out, operands, opts, &failed)
	default:
		total, _ := operands.containers[0].Usage()
		progress.Expect(total)
		differs = d.compare(ctx, out, operands, opts, &failed)
	}
	if differs {
		_ = out.Interactive() // On a terminal, print the results before the warnings.
		d.excluded.warnOfNearMisses()
	}
	switch {
	case failed.err() != nil:
		return exitTrouble, nil
	case differs:
		return exitDifferent, nil
	}
	return 0, nil
}

// checkModes returns an error if the flags contradict each other, if one lacks another that it
// needs, or if --skip names an unknown kind of problem.
func (d *differ) checkModes() error {
	switch {
	case d.json && !d.summary && !d.check:
		return errors.New("--json needs --summary or --check")
	case d.markdown && !d.summary && !d.check:
		return errors.New("--markdown needs --summary or --check")
	case d.markdown && d.json:
		return errors.New("--markdown does not go with --json")
	case d.summary && (d.stat || d.brief || d.deep):
		return errors.New("--summary does not go with --stat, --brief or --deep")
	case d.check && (d.summary || d.stat || d.brief):
		return errors.New("--check does not go with --summary, --stat or --brief")
	case (d.hex || d.text) && (d.summary || d.check):
		return errors.New("--hex and --text do not go with --summary or --check")
	case d.text && (d.hex || d.deep):
		return errors.New("--text does not go with --hex or --deep")
	case len(d.skip) > 0 && !d.check:
		return errors.New("--skip needs --check")
	}
	return checkKinds(d.skip)
}

// compare prints the differences between the two trees, and reports whether there are any. It is
// what diff does without --summary or --check.
func (d *differ) compare(ctx context.Context, out *term.Output, o *diffOperands, opts compare.Options, failed *failures) (differs bool) {
	switch {
	case d.brief:
		opts.Detail = compare.Brief
	case d.deep:
		opts.Detail = compare.Deep
	default:
		opts.Detail = compare.Text
	}
	gc.Pace() // Comparing two large texts takes hundreds of megabytes.
	if d.Repo && !d.brief {
		announceDownload(ctx, compare.Inputs(ctx, o.sides(), opts)...)
	}
	printer := compare.Printer{Out: out, Stat: d.stat, Brief: d.brief, Hex: d.hex, Context: int(d.context)}
	for change, trouble := range compare.Trees(ctx, o.sides(), opts) {
		if trouble == nil {
			trouble, differs = printer.Print(change), true
		}
		if trouble != nil {
			failed.at(o.sources[trouble.Side], trouble.Path, trouble.Err)
		}
		if out.Interactive() != nil {
			break
		}
	}
	printer.Finish()
	return differs
}
