//go:build !linux || portable

package host

import (
	"errors"
	"os"
)

func createLinkable(*os.Root) (*os.File, error) { return nil, errors.ErrUnsupported }

func link(*os.File, *os.Root, string) error { return errors.ErrUnsupported }

// PunchHole does nothing. On Linux, it frees the disk space of a range of a file.
func PunchHole(*os.File, int64, int64) {}
