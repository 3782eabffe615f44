//go:build !linux || portable

package serve

import (
	"context"
	"errors"
)

var errNeedsLinux = errors.New("mounts need Linux; the other commands, such as ls, cat and extract, work here")

// Supported returns an error if this system cannot mount.
func Supported() error { return errNeedsLinux }

// HelperMain does nothing, since there are no helper processes.
func HelperMain() {}

// Run returns an error, since mounts need Linux.
func Run(context.Context, Config) (status int, err error) { return 0, errNeedsLinux }

// Mounts returns an error, since mounts need Linux.
func Mounts() ([]Mount, error) { return nil, errNeedsLinux }

// Unmount returns an error, since mounts need Linux.
func Unmount(string, bool) error { return errNeedsLinux }
