package monero

import (
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/monero/chain"
)

// An Outline is a skeleton of one value of a message. It has only the members whose keys may carry
// or describe a blob, and records where strings are rather than their bytes. The readers of epee
// and of JSON both build outlines, which EpeeBlobs and jsonBlobs then search.
//
// Arrays are flattened: each element of an array is added as a further value of the array's key.
type Outline struct {
	// Text is the span of a string value in the message, still encoded as it was sent. It is zero
	// for an object.
	Text wire.Span

	members []member
	count   *int // the number of values in the whole outline, shared by all of them
}

type member struct {
	key    string
	values []*Outline
}

// outlined is the set of keys that EpeeBlobs and jsonBlobs look at. Each key maps to itself, so
// that all members with one key can share one string.
var outlined = func() map[string]string {
	keys := map[string]string{}
	for key := range strings.FieldsSeq(`blocks b block first_block txs blob prunable_hash added_pool_txs tx_blob tx_hash
		params result block_header blocktemplate_blob tx_as_hex txs_as_hex as_hex pruned_as_hex prunable_as_hex transactions id_hash`) {
		keys[key] = key
	}
	return keys
}()

// NewOutline returns an empty outline for a message's top value.
func NewOutline() *Outline { return &Outline{count: new(int)} }

// Wants reports whether the values of a key belong in the outline. A nil Outline
// wants none.
func (o *Outline) Wants(key string) bool { return o != nil && outlined[key] != "" }

// Add adds an empty value under key and returns it, for the caller to fill in. It returns nil if
// [Outline.Wants] is false for key, or if the outline has reached limit.BlobValues.
func (o *Outline) Add(key string) *Outline {
	if !o.Wants(key) {
		return nil
	}
	if *o.count++; *o.count > limit.BlobValues {
		return nil
	}
	i := o.index(key)
	if i < 0 {
		i, o.members = len(o.members), append(o.members, member{key: outlined[key]})
	}
	value := &Outline{count: o.count}
	o.members[i].values = append(o.members[i].values, value)
	return value
}

// index returns the index of key in o.members, or -1 if it is absent or o is nil.
func (o *Outline) index(key string) int {
	if o == nil {
		return -1
	}
	return slices.IndexFunc(o.members, func(m member) bool { return m.key == key })
}

// remove deletes all values of key, and reports whether there were any.
func (o *Outline) remove(key string) bool {
	i := o.index(key)
	if i >= 0 {
		o.members = slices.Delete(o.members, i, i+1)
	}
	return i >= 0
}

func (o *Outline) all(key string) []*Outline {
	if i := o.index(key); i >= 0 {
		return o.members[i].values
	}
	return nil
}

// first returns the first value of key, or nil if there is none.
func (o *Outline) first(key string) *Outline {
	if values := o.all(key); len(values) > 0 {
		return values[0]
	}
	return nil
}

// text returns the span of the string under key, or nowhere if there is none.
func (o *Outline) text(key string) wire.Span {
	if member := o.first(key); member != nil {
		return member.Text
	}
	return nowhere
}

// optional returns s, or nowhere if s is empty. It is used for strings that monerod leaves empty
// when it has no blob to give, which would otherwise count as damaged blobs.
func optional(s wire.Span) wire.Span {
	if s.Len == 0 {
		return nowhere
	}
	return s
}

// EpeeBlobs finds and decodes the blobs of an epee document, given its outline. A damaged blob gets
// a warning and is left out. The only errors are failures to read in.
func EpeeBlobs(in format.Input, root *Outline) (*Blobs, error) {
	return collect(in, false, root, func(c *collector) {
		c.block(optional(root.text("first_block")))
		for _, entry := range root.all("blocks") {
			c.entry(entry, true)
		}
		for _, entry := range root.all("b") { // A fluffy block, Monero's compact form, may omit or reorder transactions.
			c.entry(entry, false)
		}
		for _, tx := range root.all("txs") {
			c.addTransaction(c.transaction(carried{blob: tx.Text}))
		}
		for _, tx := range root.all("added_pool_txs") {
			c.addTransaction(c.transaction(carried{blob: tx.text("tx_blob"), id: tx.text("tx_hash"), mayBePruned: true}))
		}
	})
}

// entry adds a block and the transactions that are sent with it, from an object with the keys
// "block" and "txs". The transactions are strings, or objects if they are pruned.
//
// The id of a pruned transaction cannot always be computed. It is then taken from the same position
// in the block's list of ids, on three conditions: inOrder says that this kind of message keeps the
// block's order, all of the block's transactions are present, and every computed id is at its own
// position.
func (c *collector) entry(entry *Outline, inOrder bool) {
	ids, hasBlock := c.block(entry.text("block"))
	listed := make(map[chain.Hash]bool, len(ids))
	for _, id := range ids {
		listed[id] = true
	}
	members := entry.all("txs")
	txs := make([]transaction, len(members))
	inOrder = inOrder && len(txs) == len(ids)
	for i, member := range members {
		from := carried{blob: member.Text}
		if from.blob == nowhere {
			from = carried{blob: member.text("blob"), prunableHash: member.text("prunable_hash"), mayBePruned: true}
		}
		tx := c.transaction(from)
		inOrder = inOrder && (tx.id == unknown || tx.id == ids[i])
		if hasBlock && tx.id != unknown && !listed[tx.id] {
			c.contradict(&tx, "its block does not list that")
		}
		txs[i] = tx
	}
	for i, tx := range txs {
		if inOrder {
			tx.id = ids[i]
		}
		c.addTransaction(tx)
	}
}

// jsonBlobs is like [EpeeBlobs] for a JSON request or reply, whose blobs are in hex. method is the
// JSON-RPC method, or "" if it is not known.
func jsonBlobs(in format.Input, root *Outline, method string) (*Blobs, error) {
	return collect(in, true, root, func(c *collector) {
		c.addTransaction(c.transaction(carried{blob: root.text("tx_as_hex")}))
		for _, tx := range root.all("txs") {
			from := carried{blob: tx.text("as_hex"), prunableHash: tx.text("prunable_hash"), id: tx.text("tx_hash")}
			if from.blob.Len == 0 {
				from.blob, from.prunable, from.mayBePruned = tx.text("pruned_as_hex"), tx.text("prunable_as_hex"), true
			}
			c.addTransaction(c.transaction(from))
		}
		for _, tx := range root.all("txs_as_hex") {
			c.addTransaction(c.transaction(carried{blob: optional(tx.Text)}))
		}
		for _, tx := range root.all("transactions") {
			c.addTransaction(c.transaction(carried{blob: tx.text("tx_blob"), id: tx.text("id_hash"), mayBePruned: true}))
		}
		if params := root.first("params"); params != nil {
			c.block(params.text("blocktemplate_blob"))
			if method == "submit_block" || method == "submitblock" {
				c.block(params.Text)
			}
		}
		if result := root.first("result"); result != nil {
			c.block(optional(result.text("blocktemplate_blob")))
			// Mining pools use the key "blob" for something that is not a block. If the method is
			// not known, a reply to get_block is recognized by its block_header.
			if method == "get_block" || method == "getblock" || result.first("block_header") != nil {
				c.block(optional(result.text("blob")))
			}
		}
	})
}
