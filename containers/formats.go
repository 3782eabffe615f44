package containers

import (
	"bytes"
	"strings"

	"github.com/binfs/binfs/containers/ccff"
	"github.com/binfs/binfs/containers/epee"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/levin"
	"github.com/binfs/binfs/containers/rusk"
	"github.com/binfs/binfs/containers/spudpack"
	"github.com/binfs/binfs/containers/stone"
)

// formats is every format that binfs reads.
var formats = []*format.Format{
	&stone.Format,
	&spudpack.Format,
	&ccff.Format,
	&epee.Format,
	&levin.Format,
	&rusk.Format,
}

// byMagic returns the format of a source that the user named, or nil.
func byMagic(head []byte) *format.Format {
	for _, f := range formats {
		if bytes.HasPrefix(head, []byte(f.Magic)) {
			return f
		}
	}
	return nil
}

// byHeader returns the format of a file that was come across, or nil.
func byHeader(head []byte, size int64) *format.Format {
	if f := byMagic(head); f != nil && f.Plausible(head, size) {
		return f
	}
	return nil
}

func formatNames() string {
	names := make([]string, len(formats))
	for i, f := range formats {
		names[i] = f.Name
	}
	return strings.Join(names, ", ")
}
