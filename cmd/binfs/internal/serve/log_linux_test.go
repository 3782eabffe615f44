//go:build linux && !portable

package serve

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/sirupsen/logrus"
)

func TestLogFileGetsOneLineForEachEntry(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	for range 2 { // A second server appends.
		log, err := Log{Level: logrus.WarnLevel, File: path}.open(false)
		if err != nil {
			t.Fatal(err)
		}
		log.Info("below the level")
		log.Error("a name with\na newline")
	}
	text, err := os.ReadFile(path)
	if !regexp.MustCompile(`\A(\S+ binfs: error: a name with\\\w+ newline\n){2}\z`).Match(text) {
		t.Errorf("got %q and %v", text, err)
	}
}
