package cli

import (
	"errors"
	"strings"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/serve"
)

func addLogFlags(cmd *cobra.Command, log *serve.Log) {
	log.Level = logrus.WarnLevel
	cmd.Flags().Var((*logLevel)(&log.Level), "log-level", "log messages at least as severe as `LEVEL`: error, warn, info or debug")
	cmd.Flags().StringVar(&log.File, "log-file", "", "append the log to `FILE` (default: syslog, or standard error in the foreground)")
	levels := cobra.FixedCompletions([]string{"error", "warn", "info", "debug"}, cobra.ShellCompDirectiveNoFileComp)
	_ = cmd.RegisterFlagCompletionFunc("log-level", levels) // The flag exists.
}

// logLevel is the value of --log-level.
type logLevel logrus.Level

func (l *logLevel) Type() string   { return "LEVEL" }
func (l *logLevel) String() string { return strings.TrimSuffix(logrus.Level(*l).String(), "ing") } // logrus says "warning" for "warn".

func (l *logLevel) Set(s string) error {
	level, err := logrus.ParseLevel(s)
	if err != nil {
		return errors.New("not one of error, warn, info and debug")
	}
	*l = logLevel(level)
	return nil
}
