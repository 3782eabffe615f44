package containers

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/ccff"
	"github.com/binfs/binfs/containers/epee"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/source/nearmiss"
	"github.com/binfs/binfs/containers/internal/source/unwrap"
	"github.com/binfs/binfs/containers/levin"
	"github.com/binfs/binfs/containers/pcap"
	"github.com/binfs/binfs/containers/rusk"
	"github.com/binfs/binfs/containers/spudpack"
	"github.com/binfs/binfs/containers/stone"
	"github.com/binfs/binfs/index"
)

// formats is every format that binfs reads.
var formats = append([]*format.Format{
	&stone.Format,
	&spudpack.Format,
	&ccff.Format,
	&epee.Format,
	&levin.Format,
	&rusk.Format,
}, pcap.Formats...)

// byMagic returns the format whose magic number begins head, or nil. That is enough to identify a
// source that the user named. Other files must also pass [opener.Recognizes].
func byMagic(head []byte) *format.Format {
	for _, f := range formats {
		if bytes.HasPrefix(head, []byte(f.Magic)) {
			return f
		}
	}
	return nil
}

// suspect reports whether a file seems meant to be a container, because it has a format's magic
// number or usual name. Packet captures do not count. head may be nil.
func suspect(name string, head []byte) bool {
	if f := byMagic(head); f != nil && f.Plausible != nil {
		return !format.IsAppleDouble(name)
	}
	return slices.ContainsFunc(formats, func(f *format.Format) bool { return f.MatchesName(name) })
}

// byContent returns the format of a stream whose recording began in the middle of a message, so
// that its first magic number comes later. It returns nil for anything else, including an archive
// that merely contains such a stream.
func byContent(s *unwrap.Stream) (*format.Format, error) {
	if nearmiss.HasSignature(s.Head) {
		return nil, nil
	}
	for _, f := range formats {
		if f.BeginsWithin == nil {
			continue
		}
		start, err := s.Look(limit.LateStart + len(f.Magic) - 1)
		if err != nil || f.BeginsWithin(start) {
			return f, err
		}
	}
	return nil, nil
}

// formatNames returns the names of all formats as a list for an error message.
func formatNames() string {
	names := make([]string, len(formats))
	for i, f := range formats {
		names[i] = f.Name
	}
	return strings.Join(slices.Compact(names), ", ")
}

// ErrFormat is wrapped by the error for a source that is no container at all.
// A damaged container gives an [index.Error] instead.
var ErrFormat = errors.New("unknown format")

// A formatError matches [ErrFormat], but has the message of the error that it embeds.
type formatError struct{ error }

func (formatError) Unwrap() error { return ErrFormat }

// refusal returns the error for a source that matches no format, with a guess at what the source is
// instead. head is its first bytes, after the wrappers named in layers were removed. A file that
// ends within a format's magic number is reported as a damaged container.
func refusal(name string, head []byte, layers []string) error {
	for _, f := range formats {
		if len(head) > 0 && strings.HasPrefix(f.Magic, string(head)) && len(layers) == 0 && f.Plausible != nil {
			return &index.Error{
				Format: f.Name, Cause: "truncated magic", Offset: int64(len(head)),
				Detail: "if it is that; binfs reads " + formatNames(),
			}
		}
	}
	what := nearmiss.Identify(name, head)
	if isSwapped(head) {
		what = "a container with its bytes swapped, as by xxd -e: dump it with plain xxd"
	}
	if len(layers) > 0 {
		what = "inside " + strings.Join(layers, " and ") + " is " + what
	}
	return fmt.Errorf("%w: %s (binfs reads %s)", ErrFormat, what, formatNames())
}

// isSwapped reports whether head would begin with a magic number if each group of 2, 4 or 8 bytes
// were reversed.
func isSwapped(head []byte) bool {
	return slices.ContainsFunc([]int{2, 4, 8}, func(width int) bool {
		swapped := slices.Clone(head)
		for word := range slices.Chunk(swapped, width) {
			slices.Reverse(word)
		}
		return byMagic(swapped) != nil
	})
}
