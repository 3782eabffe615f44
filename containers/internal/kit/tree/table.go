package tree

import (
	"cmp"
	"context"
	"io"
	"io/fs"
	"strconv"

	"github.com/binfs/binfs/index"
)

// A Table is a directory that makes each entry when it is asked for, and so
// can be very long.
type Table struct {
	Len int
	// Entry makes the entry of a slot below Len.
	Entry func(slot int) (index.Entry, error)
	// Find returns the only slot that could have the name, or -1. Lookup checks the slot's range
	// and its name, so Find need not.
	Find func(name string) int
	// Damage, if not nil, is the error that cut the listing short at Len. It is returned in place
	// of [io.EOF] and [fs.ErrNotExist].
	Damage error
}

// At implements [index.Dir].
func (t *Table) At(_ context.Context, slot int) (index.Entry, error) {
	if slot < 0 || slot >= t.Len {
		return index.Entry{}, cmp.Or(t.Damage, io.EOF)
	}
	e, err := t.Entry(slot)
	e.Slot = slot
	return e, err
}

// Lookup implements [index.Dir].
func (t *Table) Lookup(ctx context.Context, name string) (index.Entry, error) {
	if slot := t.Find(name); slot >= 0 && slot < t.Len {
		if e, err := t.At(ctx, slot); err != nil || e.Name == name {
			return e, err
		}
	}
	return index.Entry{}, cmp.Or(t.Damage, fs.ErrNotExist)
}

// Number is a [Table.Find] for a directory whose entries are named by their slot numbers.
func Number(name string) int {
	slot, err := strconv.Atoi(name)
	if err != nil {
		return -1
	}
	return slot
}
