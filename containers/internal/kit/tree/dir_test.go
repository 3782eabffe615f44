package tree

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"strconv"
	"testing"

	"github.com/binfs/binfs/index"
)

var errCut = &index.Error{Format: "test", Cause: "cut"}

// numbered returns a table of three entries.
func numbered(damage error) *Table {
	entry := func(slot int) (index.Entry, error) { return File(strconv.Itoa(slot), nil), nil }
	return &Table{Len: 3, Entry: entry, Find: Number, Damage: damage}
}

func TestListingsAgreeWithLookups(t *testing.T) {
	for name, c := range map[string]struct {
		dir         index.Dir
		len         int
		end, absent error
	}{
		"fixed":         {Fixed{File("a", nil), File("b", nil)}, 2, io.EOF, fs.ErrNotExist},
		"table":         {numbered(nil), 3, io.EOF, fs.ErrNotExist},
		"damaged table": {numbered(errCut), 3, errCut, errCut},
		"joined":        {Fixed{File("a", nil)}.Then(numbered(nil)), 4, io.EOF, fs.ErrNotExist},
		"damaged rest":  {Fixed{File("a", nil)}.Then(Lazy(func(context.Context) (index.Dir, error) { return nil, errCut })), 1, errCut, errCut},
		"failed check":  {Checked(numbered(nil), func(context.Context) error { return errCut }), 3, errCut, fs.ErrNotExist},
	} {
		for slot := range c.len {
			listed, err := c.dir.At(t.Context(), slot)
			found, lookupErr := c.dir.Lookup(t.Context(), listed.Name)
			if err != nil || lookupErr != nil || listed.Slot != slot || found.Slot != slot {
				t.Errorf("%s: slot %d is listed as %d (%v), and found as %d (%v)", name, slot, listed.Slot, err, found.Slot, lookupErr)
			}
		}
		if _, err := c.dir.At(t.Context(), c.len); !errors.Is(err, c.end) {
			t.Errorf("%s: ends with %v", name, err)
		}
		for _, absent := range []string{"01", "+1", "-1", "3", "x"} {
			if _, err := c.dir.Lookup(t.Context(), absent); !errors.Is(err, c.absent) {
				t.Errorf("%s: %s gives %v", name, absent, err)
			}
		}
	}
}
