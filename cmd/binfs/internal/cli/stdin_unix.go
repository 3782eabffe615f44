//go:build unix && !portable

package cli

import (
	"os"

	"golang.org/x/sys/unix"
)

// openStdin returns a duplicate of standard input, so that descriptor 0 stays open when the
// container closes its file. Otherwise the next file to be opened would get descriptor 0, and a
// server that goes into the background would replace that file.
func openStdin() (*os.File, error) {
	fd, err := unix.FcntlInt(0, unix.F_DUPFD_CLOEXEC, 3)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), "standard input"), nil
}
