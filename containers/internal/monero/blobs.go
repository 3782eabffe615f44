package monero

import (
	"context"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/monero/chain"
	"github.com/binfs/binfs/index"
)

// Blobs is the set of blocks and transactions in one message. It keeps only their ids and
// locations, and decodes a blob again when its file is read. The zero Blobs is empty.
type Blobs struct {
	in                   format.Input
	isHex                bool // the message is JSON, so its blobs are in hex
	blocks, transactions folder
	damage               error // the first damage that was found, which fails an audit
}

// A place is where a blob is in its message.
type place struct {
	parts  [2]wire.Span // parts[1] is empty unless the prunable part is in a separate string
	pruned bool
}

// A folder is the contents of blocks/ or transactions/: one file for each id, in the order of the
// message. places and names are parallel.
type folder struct {
	places   []place
	names    []string
	slots    map[string]int // the index of each name
	unknowns int            // how many blobs had an unknown id
}

const unknownPrefix = "unknown-"

// add adds a file for the blob at p, named after id. Blobs whose id is unknown are numbered
// instead. If the id is present already, the first blob is kept, unless it is pruned and the new
// blob is not.
func (f *folder) add(id chain.Hash, p place) {
	name := id.String() + ".json"
	if id == unknown {
		name = fmt.Sprint(unknownPrefix, f.unknowns, ".json")
		f.unknowns++
	}
	if slot, ok := f.slots[name]; ok {
		if f.places[slot].pruned && !p.pruned {
			f.places[slot] = p
		}
		return
	}
	if f.slots == nil {
		f.slots = map[string]int{}
	}
	f.slots[name] = len(f.names)
	f.names, f.places = append(f.names, name), append(f.places, p)
}

func (f *folder) find(name string) int {
	if slot, ok := f.slots[name]; ok {
		return slot
	}
	return -1
}

func (f *folder) writeIDs(w *jsonw.Writer, key string) {
	if len(f.names) == 0 {
		return
	}
	w.Key(key).Array(func() {
		for _, name := range f.names {
			if !strings.HasPrefix(name, unknownPrefix) {
				w.String(strings.TrimSuffix(name, ".json"))
			}
		}
	})
}

// WriteIDs writes the members binfs_blocks and binfs_transactions, which list the known ids at the
// end of the top object of decoded.json. A member is left out if there are no blobs of its kind.
func (b *Blobs) WriteIDs(w *jsonw.Writer) {
	b.blocks.writeIDs(w, "binfs_blocks")
	b.transactions.writeIDs(w, "binfs_transactions")
}

// Dir returns a directory with blocks/ and transactions/, each of which is left out if it would be
// empty. In an audit, the listing ends with an error if any blob was damaged.
func (b *Blobs) Dir() index.Dir {
	var folders tree.Fixed
	if len(b.blocks.names) > 0 {
		folders = append(folders, tree.Dir("blocks", table(b, &b.blocks, chain.ReadBlock)))
	}
	if len(b.transactions.names) > 0 {
		folders = append(folders, tree.Dir("transactions", table(b, &b.transactions, chain.ReadTransaction)))
	}
	if b.in.Audit && b.damage != nil {
		return tree.Checked(folders, func(context.Context) error { return b.damage })
	}
	return folders
}

// table returns the directory for f, whose files are rendered with decode when they are read.
func table[T chain.Block | chain.Transaction](b *Blobs, f *folder, decode func([]byte, *jsonw.Writer) (*T, error)) index.Dir {
	return &tree.Table{Len: len(f.names), Find: f.find, Entry: func(slot int) (index.Entry, error) {
		return tree.File(f.names[slot], tree.JSON(b.in.Store, func(_ context.Context, w *jsonw.Writer) error {
			blob, err := b.read(f.places[slot].parts[:]...)
			if err == nil {
				_, err = decode(blob, w)
			}
			return err
		})), nil
	}}
}

// width returns how many bytes of the message encode one byte of a blob: 2 for hex, and otherwise
// 1.
func (b *Blobs) width() int64 {
	if b.isHex {
		return 2
	}
	return 1
}

// read returns the concatenation of the given strings of the message, decoded from hex if the
// message is JSON. It fails if the result would exceed limit.Blob.
func (b *Blobs) read(parts ...wire.Span) (blob []byte, err error) {
	for _, s := range parts {
		if int64(len(blob))+s.Len/b.width() > limit.Blob {
			return nil, b.in.Damage(s.Off, "size over the limit", "at most %d bytes", limit.Blob)
		}
		if s.Len == 0 {
			continue
		}
		part, err := wire.Head(s.Of(b.in.Data), s.Len)
		if err != nil {
			return nil, err
		}
		if !b.isHex {
			blob = append(blob, part...)
		} else if blob, err = hex.AppendDecode(blob, part); err != nil {
			return nil, b.in.Damage(s.Off, "not hex", "")
		}
	}
	return blob, nil
}
