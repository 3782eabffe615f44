package stone

import (
	"context"
	"io"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/tree"
)

// check implements format.Tree.Check. It verifies every payload's checksum and the records of the
// decoded payloads, and returns the first damage.
func (s *stone) check(ctx context.Context) error {
	if s.cut != nil && !s.in.Audit {
		return nil // The stone is being salvaged, so each missing part fails only when it is read.
	}
	for _, p := range s.payloads {
		// checkMetas verifies these payloads as it reads their records.
		if p.kind == kindMeta && p.decodable() && s.fileType.listsPackages() {
			continue
		}
		if err := s.checkPayload(ctx, p); err != nil {
			return err
		}
	}
	if err := s.checkMetas(ctx); err != nil {
		return err
	}
	if s.attributes != nil {
		if err := s.attributes.writeAttributes(ctx, jsonw.New(io.Discard)); err != nil {
			return err
		}
	}
	if len(s.layouts) > 0 && s.cut == nil {
		return s.checkFiles(ctx)
	}
	return s.cut
}

// checkMetas parses the meta payloads that the tree shows, and returns the first error.
func (s *stone) checkMetas(ctx context.Context) error {
	if s.fileType.listsPackages() {
		c, err := s.catalog.Get(ctx)
		if err != nil {
			return err
		}
		return c.damage
	}
	if len(s.metas) == 0 {
		return nil
	}
	_, err := s.metas[0].readMeta(ctx)
	return err
}

// checkPayload verifies a payload's header and checksum. In an audit, it also decompresses the
// payload.
func (s *stone) checkPayload(ctx context.Context, p *payload) error {
	if s.in.Audit {
		_, err := p.Open(ctx)
		return err
	}
	// A payload of an unknown kind only has to match its checksum.
	if p.headerErr != nil && p.kind.known() {
		return p.headerErr
	}
	return p.intact.Wait(ctx)
}

// checkFiles checks that the index payload gives a valid range of the content for every regular
// file in the layout, except those that a delta leaves to its base. It does not read the content.
func (s *stone) checkFiles(ctx context.Context) error {
	l, err := s.entries.Get(ctx)
	if err != nil {
		return err
	}
	ranges, err := s.ranges.Get(ctx)
	if err != nil {
		return err
	}
	for i := range ranges.records {
		if err := ranges.checkRecord(i); err != nil {
			return err
		}
	}
	if s.opaque[kindIndex] != nil {
		return nil // A compression that binfs does not know is no damage.
	}
	for id, d := range l.details {
		if !d.regular || ranges.leftToBase(d) {
			continue
		}
		if broken, ok := ranges.file(l, uint32(id)).(tree.Broken); ok {
			return broken.Err
		}
	}
	return nil
}
