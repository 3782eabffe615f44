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

// The statuses of diff(1).
const (
	exitDifferent = 1
	exitTrouble   = 2
)

type differ struct {
	sourceFlags
	stat, brief, renames, deep bool
	hex, text                  bool
	summary, check             bool
	json, markdown             bool
	skip                       []string
	context                    contextLines
	exclude                    []string
	excluded                   exclusions // made from exclude
	remarks                    remarkLog  // used only for markdown
}

func newDiffCommand() *cobra.Command {
	d := &differ{context: compare.DefaultContext}
	cmd := &cobra.Command{
		Use:   "diff A B [PATH...]",
		Short: "Compare two containers, or review an update",
		Long: `List the paths that were added, removed or changed from A to B, with changes of
mode, stored owner, link target and xattrs, and a unified diff of each text file. With
PATHs, only those are compared. A and B may instead each have a path joined to them.
Symbolic links are compared, and followed only where a PATH goes through them.

A binary file is only said to differ. --hex shows the bytes that were inserted,
removed or replaced, in rows of up to 16. A row that begins with + has its offset
in B, and any other row has its offset in A.

-x hides the entries whose name matches GLOB. If GLOB has a slash, it must instead
match a whole path as diff prints it, or a directory above that path.

--summary reviews an update of stones, manifests, indexes, folders of them or
repositories: versions, dependencies, providers, files and sizes, and the packages
that are left without something that they need. It reads no content. With --markdown,
it is written as a comment for a pull request.

--check prints only the problems that such an update brings. It is another spelling of
binfs check A B, which has a help page of its own.

In repositories, packages with equal hashes are passed over. --with applies to B.
If there is no B, the repository is compared without and with the stones.
With --summary and --check, --with also takes manifests and folders of them.

The exit status is 0 if the sides are the same, 1 if not, and 2 for trouble.
With --check it is 0 without problems, and 1 with any.`,
		Example: `  binfs diff webapp-1.spp webapp-2.spp
  binfs diff --hex module-1.ccff module-2.ccff sections
  binfs diff -M --deep old.stone new.stone files/usr/lib
  binfs diff a.stone/files/usr/lib b.stone/files/usr/lib64
  binfs diff --summary --repo 'https://HOST/main/#tag/old' https://HOST/main/`,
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
	flags.BoolVar(&d.check, "check", false, "print only the problems that an update brings")
	flags.StringSliceVar(&d.skip, "skip", nil, "with --check, leave out a `KIND` of problem; may be repeated")
	flags.BoolVar(&d.json, "json", false, "with --summary or --check, print JSON")
	flags.BoolVar(&d.markdown, "markdown", false, "with --summary or --check, print a comment for a pull request")
	flags.BoolVar(&d.stat, "stat", false, "print one line for each path, and totals")
	flags.BoolVarP(&d.brief, "brief", "q", false, "only name the paths; compare stored digests instead of content")
	flags.BoolVarP(&d.renames, "find-renames", "M", false, "pair renamed files, and compare each pair")
	flags.BoolVar(&d.deep, "deep", false, "compare ELF files by soname, needs and symbols, and compressed text as text")
	flags.BoolVar(&d.hex, "hex", false, "show the bytes that differ in binary files")
	flags.BoolVarP(&d.text, "text", "a", false, "treat every file as text")
	flags.StringArrayVarP(&d.exclude, "exclude", "x", nil, "pass over names or paths that match `GLOB`; may be repeated")
	flags.VarP(&d.context, "context-lines", "U", "show `N` unchanged lines, or rows of --hex, around each change")
	flags.VarPF(unifiedFlag{&d.context}, "unified", "u", "diffs are always unified; --unified=N is -U N").NoOptDefVal = "true"
	flags.BoolP("subdirs", "r", false, "ignored: subdirectories are always compared")
	flags.BoolP("new-file", "N", false, "ignored: added and removed files are always shown")
	completeKinds(cmd)
	d.attach(cmd)
	return cmd
}

// attach makes d the body of a command.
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
		_ = out.Interactive() // On a terminal the warnings come last. A failure to write sticks.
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

// checkModes refuses flags that do not go together.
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

func (d *differ) compare(ctx context.Context, out *term.Output, o *diffOperands, opts compare.Options, failed *failures) (differs bool) {
	switch {
	case d.brief:
		opts.Detail = compare.Brief
	case d.deep:
		opts.Detail = compare.Deep
	default:
		opts.Detail = compare.Text
	}
	gc.Pace() // Two large texts take hundreds of megabytes.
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
