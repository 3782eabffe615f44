// Package source defines [Source], the bytes from which package containers opens one container.
//
// The packages below it supply those bytes: local reads a file or a pipe, remote reads a URL, and
// unwrap removes wrappers such as gzip. Package nearmiss explains a file that turns out not to be a
// container. None of them parses a container format.
package source

import (
	"io"

	"github.com/binfs/binfs/index"
)

// A Source is the bytes of one container, wherever they come from.
type Source struct {
	// Name is used in errors and warnings.
	Name string
	// File has the mode and the [index.Origin] of the file, pipe or URL that the bytes come from.
	File index.Entry
	// Data gives random access to the bytes. If they can be read only once and in order, as from a
	// pipe, Data is nil and Stream is set instead.
	Data   *io.SectionReader
	Stream io.Reader
	// Expensive is set if reading Data is costly, as it is over a network. Nothing should then be
	// read before it is needed, not even to check the container as it is opened.
	Expensive bool
}
