//go:build linux && !portable

package serve

import (
	"fmt"
	"io"
	"log/syslog"
	"os"
	"time"

	"github.com/sirupsen/logrus"
	syslogHook "github.com/sirupsen/logrus/hooks/syslog"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// open returns the logger for a server that is starting. background is set if the server will move
// to the background, and then call detach.
func (l Log) open(background bool) (*logrus.Logger, error) {
	log := logrus.New()
	log.SetOutput(term.Stderr)
	log.SetLevel(l.Level)
	log.SetFormatter(lineFormatter{})
	if l.File == "" {
		return log, nil
	}
	// The file stays open for the life of the process.
	file, err := os.OpenFile(l.File, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("--log-file: %w", err)
	}
	log.AddHook(fileHook{file})
	if !background {
		log.SetOutput(io.Discard)
	}
	return log, nil
}

// detach stops log from writing to standard error, and sends it to syslog unless there is a log
// file.
func (l Log) detach(log *logrus.Logger) {
	log.SetOutput(io.Discard)
	if l.File != "" {
		return
	}
	// If there is no syslog, as in most Linux containers, the messages are dropped.
	if hook, err := syslogHook.NewSyslogHook("", "", syslog.LOG_DAEMON, "binfs"); err == nil {
		log.AddHook(hook)
	}
}

// lineFormatter formats a log entry like any other message of binfs.
type lineFormatter struct{}

func (lineFormatter) Format(e *logrus.Entry) ([]byte, error) {
	return fmt.Appendf(nil, "binfs: %s: %s\n", e.Level, term.Escape(e.Message)), nil
}

// A fileHook appends each log entry to a file, with the time before it.
type fileHook struct{ file *os.File }

func (fileHook) Levels() []logrus.Level { return logrus.AllLevels }

func (h fileHook) Fire(e *logrus.Entry) error {
	line, err := e.Bytes()
	if err == nil {
		_, err = fmt.Fprintf(h.file, "%s %s", e.Time.Format(time.RFC3339), line)
	}
	return err
}
