package cli

import (
	"errors"
	"fmt"
	"io"
	"log/syslog"
	"os"
	"time"

	"github.com/sirupsen/logrus"
	syslogHook "github.com/sirupsen/logrus/hooks/syslog"
	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// logFlags says where a mount logs. Standard error hears of everything until
// the server moves to the background; then syslog does, unless there is a file.
type logFlags struct {
	level logLevel
	file  string
}

func (f *logFlags) addFlags(cmd *cobra.Command) {
	f.level = logLevel(logrus.WarnLevel)
	cmd.Flags().Var(&f.level, "log-level", "log from `LEVEL` up: error, warn, info or debug")
	cmd.Flags().StringVar(&f.file, "log-file", "", "append the log to `FILE` (default: syslog, or standard error in the foreground)")
	levels := cobra.FixedCompletions([]string{"error", "warn", "info", "debug"}, cobra.ShellCompDirectiveNoFileComp)
	_ = cmd.RegisterFlagCompletionFunc("log-level", levels) // The flag exists.
}

func (f *logFlags) open(background bool) (*logrus.Logger, error) {
	log := logrus.New()
	log.SetOutput(term.Stderr)
	log.SetLevel(logrus.Level(f.level))
	log.SetFormatter(lineFormatter{})
	if f.file == "" {
		return log, nil
	}
	// It stays open for the life of the process.
	file, err := os.OpenFile(f.file, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("--log-file: %w", err)
	}
	log.AddHook(fileHook{file})
	if !background {
		log.SetOutput(io.Discard)
	}
	return log, nil
}

func (f *logFlags) detach(log *logrus.Logger) {
	log.SetOutput(io.Discard)
	if f.file != "" {
		return
	}
	// Where there is no syslog, as in most containers, there is nobody to tell.
	if hook, err := syslogHook.NewSyslogHook("", "", syslog.LOG_DAEMON, "binfs"); err == nil {
		log.AddHook(hook)
	}
}

// lineFormatter words an entry like any other message of binfs.
type lineFormatter struct{}

func (lineFormatter) Format(e *logrus.Entry) ([]byte, error) {
	return fmt.Appendf(nil, "binfs: %s: %s\n", e.Level, term.Escape(e.Message)), nil
}

type fileHook struct{ file *os.File }

func (fileHook) Levels() []logrus.Level { return logrus.AllLevels }

func (h fileHook) Fire(e *logrus.Entry) error {
	line, err := e.Bytes()
	if err == nil {
		_, err = fmt.Fprintf(h.file, "%s %s", e.Time.Format(time.RFC3339), line)
	}
	return err
}

// logLevel is a flag.
type logLevel logrus.Level

func (l *logLevel) Type() string   { return "LEVEL" }
func (l *logLevel) String() string { return logrus.Level(*l).String() }

func (l *logLevel) Set(s string) error {
	level, err := logrus.ParseLevel(s)
	if err != nil {
		return errors.New("not one of error, warn, info and debug")
	}
	*l = logLevel(level)
	return nil
}
