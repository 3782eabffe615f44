package containers

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/collection/nest"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source"
	"github.com/binfs/binfs/containers/internal/source/unwrap"
	"github.com/binfs/binfs/containers/rusk"
)

// An opener opens containers with one set of options. It implements [collection.Opener].
type opener struct {
	opts     *Options
	level    nest.Level // how deeply nested its containers are; zero unless inside another
	warnings *warnings
	omitted  *atomic.Uint32 // a format.Omission, for all containers opened so far
}

// Recognizes implements [collection.Opener].
func (o opener) Recognizes(head []byte, size int64) bool {
	f := byMagic(head)
	return f != nil && f.Plausible != nil && f.Plausible(head, size)
}

// Checksummed implements [collection.Opener].
func (o opener) Checksummed(head []byte) bool {
	f := byMagic(head)
	return f != nil && f.Checksummed && !o.opts.NoVerify
}

// Open opens the container in src, and makes store own all that it uses. Every container is opened
// here, whether the user named it, or it was found in a folder, in a repository or in another
// container.
func (o opener) Open(ctx context.Context, store *cache.Store, src source.Source) (*collection.Opened, error) {
	warn := o.warnings.about(src.Name)
	f, data, err := o.identify(ctx, store, src, warn)
	if err != nil {
		return nil, err
	}
	t, err := f.Open(format.Input{
		Format: f.Name, Data: data, Store: store,
		Raw: o.opts.Raw, Decode: o.opts.Decode, NoVerify: o.opts.NoVerify, Audit: o.opts.Audit, Warn: warn,
	})
	if err != nil {
		return nil, err
	}
	o.noteOmitted(t.Omits)
	if t.Bytes > 0 && !src.Expensive && o.level == (nest.Level{}) {
		store.Account().Expect(data.Size() + t.Bytes) // Decompressing takes a copy of the stored bytes.
	}
	if t.Check != nil && !o.opts.Audit && !src.Expensive && data.Size() <= limit.EagerCheck {
		if err := t.Check(ctx); err != nil {
			return nil, err
		}
	}

	var inside *nest.Nest
	if o.opts.Recursive {
		inside = nest.New(nest.Outer{
			Name: src.Name, Root: t.Root, Size: data.Size(), Level: o.level, Store: store, Warn: warn,
			Opener: func(level nest.Level) collection.Opener { return opener{o.opts, level, o.warnings, o.omitted} },
		})
	}
	top := collection.AsDirectory(src.File)
	top.Dir, top.Xattrs = nest.Enrich(t.Root, inside, rusk.WithXattrs), t.Xattrs
	if t.Check != nil && o.opts.Audit {
		top.Dir = tree.Checked(top.Dir, t.Check)
	}
	top.Dir = collection.Top{Dir: top.Dir, Data: data}
	return &collection.Opened{Tree: t, Top: top, Format: f.Name, Size: data.Size()}, nil
}

// identify returns a source's format, and its bytes without any wrappers. If the source is a stream
// or has wrappers, identify reads all of it and keeps a copy in store. The copy of a wallet stays
// in memory, so that its secrets never reach the disk.
func (o opener) identify(ctx context.Context, store *cache.Store, src source.Source, warn func(string)) (*format.Format, *io.SectionReader, error) {
	if src.Data != nil {
		head, err := wire.Head(src.Data, format.HeadSize)
		if f := byMagic(head); f != nil || err != nil {
			return f, src.Data, err
		}
		src.Stream = wire.Span{Len: src.Data.Size()}.Of(src.Data)
	}
	s, err := unwrap.Open(ctx, src.Stream, unwrap.Options{
		Store: store, Warn: warn, Salvage: o.opts.NoVerify, IsContainer: func(head []byte) bool { return byMagic(head) != nil },
	})
	if _, text := errors.AsType[*unwrap.TextError](err); text {
		return nil, nil, formatError{err}
	} else if err != nil {
		return nil, nil, err
	}
	f := byMagic(s.Head)
	if f == nil {
		if f, err = byContent(s); err != nil {
			return nil, nil, err
		}
	}
	switch {
	case f == nil && s.Damage() != nil:
		return nil, nil, formatError{s.Damage()}
	case f == nil:
		return nil, nil, refusal(src.Name, s.Head, s.Layers)
	case s.Mangled():
		return nil, nil, fmt.Errorf("%s: %w", f.Name, unwrap.ErrMangled)
	case src.Data != nil && len(s.Layers) == 0:
		return f, src.Data, nil
	}
	keep := store.Spool
	if rusk.IsWallet(s.Head) {
		keep = unwrap.KeepSecret
	}
	data, err := keep(s)
	return f, data, err
}
