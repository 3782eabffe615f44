package monero

import (
	"iter"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// An Outline is one value of a message, with only those members that may hold or
// describe a blob. Each element of an array is a member under the array's key.
type Outline struct {
	// Text is where a string's bytes are, as they were sent.
	Text wire.Span

	key     string
	members []*Outline
	count   *int // of the values in the whole outline
}

// outlined are the keys that the functions below look at.
var outlined = func() map[string]string {
	keys := map[string]string{}
	for key := range strings.FieldsSeq(`blocks b block first_block txs blob prunable_hash added_pool_txs tx_blob tx_hash
		params result block_header blocktemplate_blob tx_as_hex txs_as_hex as_hex pruned_as_hex prunable_as_hex transactions id_hash`) {
		keys[key] = key
	}
	return keys
}()

// NewOutline returns the outline of a message's top value.
func NewOutline() *Outline { return &Outline{count: new(int)} }

// Wants reports whether the values of a key belong in the outline. A nil Outline
// wants none.
func (o *Outline) Wants(key string) bool { return o != nil && outlined[key] != "" }

// Add returns a new member, or nil if it is not wanted or over the limit.
func (o *Outline) Add(key string) *Outline {
	if !o.Wants(key) {
		return nil
	}
	if *o.count++; *o.count > limit.BlobValues {
		return nil
	}
	member := &Outline{key: outlined[key], count: o.count}
	o.members = append(o.members, member)
	return member
}

func (o *Outline) all(key string) iter.Seq[*Outline] {
	return func(yield func(*Outline) bool) {
		for _, member := range o.members {
			if member.key == key && !yield(member) {
				return
			}
		}
	}
}

// first returns nil if there is no such member.
func (o *Outline) first(key string) *Outline {
	for member := range o.all(key) {
		return member
	}
	return nil
}

// text returns where a member's string is, which is nowhere if there is none.
func (o *Outline) text(key string) wire.Span {
	if member := o.first(key); member != nil {
		return member.Text
	}
	return wire.Span{}
}

// EpeeBlobs decodes the blobs of an epee document.
func EpeeBlobs(in format.Input, root *Outline) (*Blobs, error) {
	return collect(in, false, root, func(c *collector) {
		c.block(root.text("first_block"))
		for _, key := range []string{"blocks", "b"} {
			for entry := range root.all(key) {
				c.entry(entry)
			}
		}
		for tx := range root.all("txs") {
			c.addTransaction(c.transaction(carried{blob: tx.Text}))
		}
		for tx := range root.all("added_pool_txs") {
			c.addTransaction(c.transaction(carried{blob: tx.text("tx_blob"), id: tx.text("tx_hash")}))
		}
	})
}

// entry takes a block with its transactions. A pruned one may have no id but that at
// its position in the block, which counts if all are there and none is out of place.
func (c *collector) entry(entry *Outline) {
	ids := c.block(entry.text("block"))
	var txs []transaction
	inOrder := true
	for member := range entry.all("txs") {
		from := carried{blob: member.Text}
		if from.blob.Len == 0 {
			from = carried{blob: member.text("blob"), prunableHash: member.text("prunable_hash")}
		}
		tx := c.transaction(from)
		inOrder = inOrder && len(txs) < len(ids) && (tx.id == unknown || tx.id == ids[len(txs)])
		txs = append(txs, tx)
	}
	for i, tx := range txs {
		if inOrder && len(txs) == len(ids) {
			tx.id = ids[i]
		}
		c.addTransaction(tx)
	}
}

// jsonBlobs decodes the hex of a JSON call or reply. method is that of JSON-RPC, if
// it is known.
func jsonBlobs(in format.Input, root *Outline, method string) (*Blobs, error) {
	return collect(in, true, root, func(c *collector) {
		c.addTransaction(c.transaction(carried{blob: root.text("tx_as_hex")}))
		for tx := range root.all("txs") {
			from := carried{blob: tx.text("as_hex"), prunableHash: tx.text("prunable_hash"), id: tx.text("tx_hash")}
			if from.blob.Len == 0 {
				from.blob, from.prunable = tx.text("pruned_as_hex"), tx.text("prunable_as_hex")
			}
			c.addTransaction(c.transaction(from))
		}
		for tx := range root.all("txs_as_hex") {
			c.addTransaction(c.transaction(carried{blob: tx.Text}))
		}
		for tx := range root.all("transactions") {
			c.addTransaction(c.transaction(carried{blob: tx.text("tx_blob"), id: tx.text("id_hash")}))
		}
		if params := root.first("params"); params != nil {
			c.block(params.text("blocktemplate_blob"))
			if method == "submit_block" || method == "submitblock" {
				c.block(params.Text)
			}
		}
		if result := root.first("result"); result != nil {
			c.block(result.text("blocktemplate_blob"))
			// A mining pool's blob is no block. That of get_block comes with a header.
			if method == "get_block" || method == "getblock" || result.first("block_header") != nil {
				c.block(result.text("blob"))
			}
		}
	})
}
