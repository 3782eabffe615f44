//go:build linux

package fs

import (
	"context"
	"io"
	"syscall"
	"testing"
)

// The kernel would take an empty answer for the end of the file, and show that to every program.
func TestAReadThatFailsForTheHelperIsAnError(t *testing.T) {
	for _, failure := range []error{io.ErrUnexpectedEOF, context.Canceled} {
		if _, errno := waitBriefly(func(context.Context) ([]byte, error) { return nil, failure }); errno != syscall.EIO {
			t.Errorf("%v: got error number %d, want EIO", failure, errno)
		}
	}
}
