//go:build !linux || portable

package host

import (
	"errors"
	"os"
)

// CanMap reports whether [Map] works.
const CanMap = false

// Map returns [errors.ErrUnsupported]. On Linux, it maps a file into memory.
func Map(*os.File, int64, int64, int64, func([]byte) error) error { return errors.ErrUnsupported }

// Prefault does nothing. On Linux, it prepares the pages of a mapping.
func Prefault([]byte) (stop func()) { return func() {} }
