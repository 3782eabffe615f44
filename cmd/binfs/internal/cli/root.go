// Package cli is the command line of binfs. It defines the commands with their flags and help,
// opens the sources that the arguments name, and turns errors into messages and exit statuses. The
// work of most commands is done by a package beside this one, such as ls, grep or compare, and the
// file formats are parsed by package containers. The binfs program calls [Main], and the generator
// of the man pages calls [NewCommand].
//
// The comments use these terms:
//
//   - A container is a file in one of the formats that binfs reads.
//   - A source is what the user gives binfs to open: a container, a folder, a URL, a
//     repository, or "-" for standard input. Its tree is the directories and files that binfs
//     shows for it.
//   - A path is a place in a tree. It is joined if it is part of the same argument as its
//     source, as in pack.spp/assets.
//   - A target ([pick.Target]) is a source together with the paths that were asked for in it.
//   - A stone is a package of the AerynOS distribution. A recipe describes how to build stones,
//     and a manifest records the metadata of the stones that one recipe has built.
//   - A repository is an index of stones together with those stones, opened with --repo.
//
// Begin with Main and run in root.go. Each command has a file of its own name. Most commands open
// their sources through sourceFlags (source.go), and collect the errors that do not stop them in a
// failures value (failures.go).
//
// Commands write their results to a [term.Output], which remembers the first write error. A command
// may therefore ignore the error of a write, because run reports it at the end.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/serve"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// These are the exit statuses that all commands share. The commands for which 1 is an answer, such
// as "no match", fail with exitTrouble instead of exitFailure.
const (
	exitFailure = 1
	exitUsage   = 2
	exitPipe    = 128 + int(syscall.SIGPIPE)
)

// troubleStatus returns the exit status that the named command uses for an error.
func troubleStatus(command string) int {
	if slices.Contains([]string{"diff", "check", "deps", "find", "grep"}, command) { // These use status 1 for an answer.
		return exitTrouble
	}
	return exitFailure
}

// An exitError ends the program with the given status. Main prints err, unless it is nil. A nil err
// means that there was no error, or that the command has already reported its errors.
type exitError struct {
	status int
	err    error
}

func (e exitError) Error() string { return fmt.Sprint(e.err) }
func (e exitError) Unwrap() error { return e.err }

// errReported makes a command fail whose errors have already been printed.
var errReported = exitError{status: exitFailure}

// A usageError is a mistake in the arguments that cobra cannot detect, such as two flags that
// contradict each other. Main prints it with a reference to --help, and returns exitUsage.
type usageError struct{ error }

// Main runs the command line args, which begins with the program's name, and
// returns the exit status.
func Main(args []string) int {
	serve.HelperMain()
	root := NewCommand()
	if isHelperCall(root, args) {
		root = newHelperCommand()
		tidyHelp(root)
	}
	// cobra ignores an error in writing the help or the version, so give it an output that
	// remembers the error.
	out := term.NewOutput(os.Stdout)
	root.SetOut(out)
	cmd, err := execute(root, args[1:])
	if unwritten := out.Flush(); unwritten != nil {
		err = exitError{troubleStatus(cmd.Name()), unwritten}
	}
	term.StopProgress()
	if err == nil {
		return 0
	}

	exit, ok := errors.AsType[exitError](err)
	switch {
	case errors.Is(err, syscall.EPIPE):
		return exitPipe
	case !ok:
		// The usage was wrong: either cobra refused the arguments, or the command returned a
		// usageError.
		report(fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath()))
		return exitUsage
	case exit.err != nil:
		report(exit.err)
	}
	return exit.status
}

// execute runs a command line, and returns the command that it names. It first rewrites the
// arguments of grep and find that pflag could not parse; see respell.go.
func execute(root *cobra.Command, args []string) (*cobra.Command, error) {
	switch cmd, _, _ := root.Find(args); cmd.Name() { // ExecuteContextC returns any error of Find again.
	case "grep":
		args = spellContext(cmd.Flags(), args)
	case "find":
		var err error
		if args, err = spellAsFlags(cmd.Flags(), args); err != nil {
			return cmd, err
		}
	}
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(context.Background())
	if err == nil && cmd.HasSubCommands() {
		err = refuseCommand(cmd, cmd.Flags().Args()) // With --help, cobra skips this check.
	}
	return cmd, err
}

// report prints an error on standard error as one line, without the credentials of any URL.
func report(err error) {
	_, _ = fmt.Fprintln(term.Stderr, "binfs:", term.Escape(redactor().Replace(err.Error()))) // A failure here cannot be reported.
}

func warn(message string) { report(errors.New("warning: " + message)) }

// run turns the body of a command into a cobra RunE function. The body writes its results to out,
// which run flushes afterwards. The function returns nil, a usageError or an exitError: any other
// error of the body is given the status exitFailure.
func run(body func(ctx context.Context, out *term.Output, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		out := term.NewOutput(os.Stdout)
		ctx, roots := watchRoots(cmd.Context())
		err := roots.judge(cmd.Name(), body(ctx, out, args))
		if unwritten := out.Flush(); unwritten != nil {
			err = exitError{troubleStatus(cmd.Name()), unwritten}
		}
		if _, usage := errors.AsType[usageError](err); usage || err == nil {
			return err
		}
		if exit, ok := errors.AsType[exitError](err); ok {
			return exit
		}
		return exitError{exitFailure, err}
	}
}

// NewCommand returns the binfs command with all its subcommands.
func NewCommand() *cobra.Command {
	root := &cobra.Command{
		Use:                        "binfs",
		Short:                      "Mount binary container files as directories",
		Version:                    buildVersion(),
		SilenceErrors:              true,
		SilenceUsage:               true,
		DisableAutoGenTag:          true,
		SuggestionsMinimumDistance: 2,
		Args:                       refuseCommand,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cmd.SetOut(os.Stderr)
			return exitError{exitUsage, cmd.Help()}
		},
	}
	root.AddCommand(
		newMountCommand(), newUnmountCommand(), newMountsCommand(),
		newLsCommand(), newCatCommand(), newFindCommand(), newGrepCommand(),
		newInfoCommand(), newVerifyCommand(), newExtractCommand(), newDiffCommand(), newCheckCommand(), newDepsCommand(), newDumpCommand(),
		newCacheCommand(), newVersionCommand(),
	)
	addBuiltInCommands(root)
	tidyHelp(root)
	return root
}
