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

// byMagic returns the format of a source that the user named, or nil.
func byMagic(head []byte) *format.Format {
	for _, f := range formats {
		if bytes.HasPrefix(head, []byte(f.Magic)) {
			return f
		}
	}
	return nil
}

// suspect reports whether a file has a format's magic or usual name.
func suspect(name string, head []byte) bool {
	if f := byMagic(head); f != nil && f.Plausible != nil {
		return !format.IsAppleDouble(name)
	}
	return slices.ContainsFunc(formats, func(f *format.Format) bool { return f.MatchesName(name) })
}

// byContent returns the format of a stream that was recorded from the middle,
// or nil. An archive that merely holds such a stream is not one.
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

// A formatError is [ErrFormat] in other words.
type formatError struct{ error }

func (formatError) Unwrap() error { return ErrFormat }

// refusal says what a source is, given that it is no container.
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

func isSwapped(head []byte) bool {
	return slices.ContainsFunc([]int{2, 4, 8}, func(width int) bool {
		swapped := slices.Clone(head)
		for word := range slices.Chunk(swapped, width) {
			slices.Reverse(word)
		}
		return byMagic(swapped) != nil
	})
}
