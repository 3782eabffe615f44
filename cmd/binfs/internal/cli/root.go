// Package cli is the command line. It knows no format.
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

// Exit statuses. diff has its own, from diff(1).
const (
	exitFailure = 1
	exitUsage   = 2
	exitPipe    = 128 + int(syscall.SIGPIPE)
)

// troubleStatus returns the status with which the named command fails.
func troubleStatus(command string) int {
	if slices.Contains([]string{"diff", "check", "deps", "find", "grep"}, command) { // Their status 1 is an answer.
		return exitTrouble
	}
	return exitFailure
}

// An exitError ends the program with a status. Without an error of its own, all
// there is to say has been said.
type exitError struct {
	status int
	err    error
}

func (e exitError) Error() string { return fmt.Sprint(e.err) }
func (e exitError) Unwrap() error { return e.err }

var errReported = exitError{status: exitFailure}

// A usageError is a mistake in the arguments that only a command can see.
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
	// cobra ignores a failure to write the help or the version, so it gets an output
	// that remembers one.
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
		// cobra refused the arguments, or the command did.
		report(fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath()))
		return exitUsage
	case exit.err != nil:
		report(exit.err)
	}
	return exit.status
}

// execute runs a command line, and returns the command that it names.
func execute(root *cobra.Command, args []string) (*cobra.Command, error) {
	switch cmd, _, _ := root.Find(args); cmd.Name() { // Executing it gives the same error.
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
		err = refuseCommand(cmd, cmd.Flags().Args()) // With --help, cobra has not asked.
	}
	return cmd, err
}

// report prints an error as one line.
func report(err error) {
	_, _ = fmt.Fprintln(term.Stderr, "binfs:", term.Escape(redactor().Replace(err.Error()))) // There is nobody else to tell.
}

func warn(message string) { report(errors.New("warning: " + message)) }

// run adapts the body of a command, which writes its results to out.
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
		Use:   "binfs",
		Short: "Mount binary container files as directories",
		Long: `binfs shows a binary container file as a read-only tree of directories and
files. You can mount the tree, or list, search, compare and extract it without a
mount.

It reads AerynOS packages (called stones) and repositories, spudplate templates
(called spudpacks), Calypso's CCFF files, Dusk's Rusk files, and Monero's epee
messages, Levin streams and packet captures.

Most commands take a SOURCE, which is a container file, a folder of containers,
an HTTP or HTTPS URL, or - for standard input. binfs recognises the format by
the file's first bytes, not by its name. The file may be compressed, saved with
its HTTP headers by curl -i, or pasted as hex, base64 or source code.

The exit status is 0 for success, 1 after an error and 2 for wrong usage. The
commands check, deps, diff, find and grep use 1 as an answer, such as "no
match", and 2 for any error.`,
		Example: `  # Mount a spudpack on /mnt/p.
  binfs mount pack.spp /mnt/p
  # List everything in it, with modes and sizes, without mounting it.
  binfs ls -lR pack.spp
  # Show what differs between two builds of a package.
  binfs diff old.stone new.stone`,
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
