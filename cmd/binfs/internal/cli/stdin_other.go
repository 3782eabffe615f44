//go:build !unix || portable

package cli

import "os"

// openStdin returns standard input as a file whose name suits error messages.
func openStdin() (*os.File, error) { return os.NewFile(os.Stdin.Fd(), "standard input"), nil }
