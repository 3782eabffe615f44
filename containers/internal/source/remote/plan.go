package remote

import (
	"slices"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

const (
	// A read that no hint covers fetches at least a window of bytes. While reads go on in order,
	// each window is windowGrowth times as large as the previous fetch. A hint is a span that was
	// passed to Expect.
	minWindow    = 16 << 10
	maxWindow    = 256 << 20
	windowGrowth = 4
	// exactRequests is how many fetches of a file may stop at the end of a hint that is smaller
	// than the window. That is enough to fetch a package's metadata and nothing else. Later fetches
	// take a whole window, so that a file of many small parts still costs few requests.
	exactRequests = 4
	maxHints      = 8 // how many hints a file remembers
)

// plan returns the span to fetch for a read that lacks the bytes in missing. The span contains no
// bytes that have arrived or are being fetched. The caller must hold f.mu.
func (f *file) plan(missing wire.Span) wire.Span {
	window := int64(minWindow)
	if ahead := missing.Off - f.last.End(); ahead >= 0 && ahead <= max(f.last.Len, minWindow) {
		window = min(max(windowGrowth*f.last.Len, minWindow), maxWindow)
	}
	s := wire.Span{Off: missing.Off, Len: max(missing.Len, window)}
	for _, hint := range slices.Backward(f.hints) {
		if covers(hint, missing.Off) {
			end := max(hint.End(), missing.End())
			if f.requests >= exactRequests {
				end = max(end, s.End())
			}
			// Fetch the part of the hint before missing too. A stone hints at a payload's records
			// together with the header that follows them, and reads that header first.
			s = wire.Span{Off: f.gapStart(hint.Off, missing.Off)}
			s.Len = end - s.Off
			break
		}
	}
	if _, rangeless := f.res.state(); rangeless {
		// Every answer starts at the beginning of the file, so keep the earlier bytes too.
		end := s.End()
		if f.requests >= exactRequests {
			end = f.size
		}
		s.Off = f.gapStart(0, s.Off)
		s.Len = end - s.Off
	}
	s.Len = min(s.Len, f.size-s.Off)
	return f.claimed().Missing(s)
}

// claimed returns the bytes that have arrived or are on their way.
func (f *file) claimed() wire.Spans {
	claimed := slices.Clone(f.have)
	for _, other := range f.fetches {
		claimed.Add(other.span)
	}
	return claimed
}

// gapStart returns where the run of unclaimed bytes that contains off begins, or from if that is
// later.
func (f *file) gapStart(from, off int64) int64 {
	for _, s := range f.claimed() {
		if s.End() <= off {
			from = max(from, s.End())
		}
	}
	return from
}
