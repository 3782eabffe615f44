package epee

import (
	"context"
	"io"
	"strconv"

	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

const (
	// shortArray is the greatest length at which an array of numbers or bools is rendered as soon
	// as it is listed. A longer array is rendered on demand.
	shortArray = 16
	// manyMembers is the length from which the entry of a section or an array is cached, rather
	// than indexed or rendered again for each lookup.
	manyMembers = 256
)

// typeXattrs gives the extended attribute user.epee.type for each kind.
var typeXattrs = func() (all [256]index.XattrFunc) {
	for k := range all {
		all[k] = tree.Xattrs(index.Xattr{Name: "user.epee.type", Value: kind(k).String()})
	}
	return all
}()

// entry returns the directory entry for v. The caller sets its name.
func (d *Document) entry(v value) (index.Entry, error) {
	c := d.cursorAt(v.at)
	var e index.Entry
	switch {
	case v.kind == kindString:
		e = d.in.Stored("", c.Skip(varint(c, "string length"), "string"))
	case v.kind != kindObject && !v.kind.isArray():
		e = tree.File("", tree.Text(append(d.appendScalar(nil, c, v.kind), '\n')))
	default:
		if n := d.readCount(c, v); n < manyMembers {
			e = d.collection(c, v, n)
		} else {
			e = d.large.Get(v.at, func() index.Entry { return d.collection(c, v, n) })
		}
	}
	e.Xattrs = typeXattrs[v.kind]
	if damage := c.Damage(); damage != nil {
		return brokenEntry(v, damage), nil
	}
	return e, c.Err()
}

// brokenEntry returns an entry for v that fails with damage when it is read or listed.
func brokenEntry(v value, damage error) index.Entry {
	if v.kind.isDir() {
		return tree.Dir("", &tree.Table{Find: tree.Number, Damage: damage})
	}
	return tree.File("", tree.Broken{Err: damage})
}

// collection returns the entry for v, a section or an array with n members. An array of numbers or
// bools is a file with one value on each line, and anything else is a directory. c must stand just
// after v's count.
func (d *Document) collection(c *wire.Cursor, v value, n int) index.Entry {
	switch {
	case v.kind.isDir() && n == 0:
		return tree.Dir("", tree.Fixed(nil))
	case v.kind.isDir():
		return d.directory(v)
	case n <= shortArray:
		return tree.File("", tree.Text(d.appendLines(nil, c, v.kind.element(), n)))
	}
	return tree.File("", tree.Generated(d.in.Store, func(_ context.Context, w io.Writer) error {
		const batch = 2048
		c := d.cursorAt(v.at)
		var buf []byte
		for left := d.readCount(c, v); left > 0 && c.Err() == nil; left -= batch {
			buf = d.appendLines(buf[:0], c, v.kind.element(), min(left, batch))
			_, err := w.Write(buf)
			c.Abort(err)
		}
		return c.Err()
	}))
}

func (d *Document) appendLines(buf []byte, c *wire.Cursor, k kind, n int) []byte {
	for range n {
		buf = append(d.appendScalar(buf, c, k), '\n')
	}
	return buf
}

// directory returns the entry of a directory that lists the members of v on first use.
func (d *Document) directory(v value) index.Entry {
	e := tree.Dir("", tree.Lazy(func(ctx context.Context) (index.Dir, error) { return d.list(ctx, v) }))
	e.Xattrs = typeXattrs[v.kind]
	return e
}

// list returns a directory of the members of the section or array v. In a damaged document, the
// directory has the members that begin before the damage, and its listing ends with the error if
// any are missing.
func (d *Document) list(ctx context.Context, v value) (index.Dir, error) {
	s, err := d.survey.Get(ctx)
	if err != nil {
		return nil, err
	}
	if v.at >= s.damageAt && s.damage != nil {
		return nil, s.damage
	}
	c := d.cursorAt(v.at)
	sc := scanner{doc: d, c: c, ends: s.ends}
	n := d.readCount(c, v)
	members := make([]value, 0, n)
	var labels []string
	for len(members) < n && c.Offset() < s.damageAt {
		k, label := v.kind.element(), ""
		if v.kind == kindObject {
			label = tree.Label(string(d.readKey(c)))
			k = kind(c.Byte("type"))
		}
		member := readValue(c, k)
		if c.Err() != nil {
			break
		}
		members = append(members, member)
		if v.kind == kindObject {
			labels = append(labels, label)
		}
		sc.skip(member, 0)
	}
	if wire.IsTransient(c.Err()) {
		return nil, c.Err()
	}

	t := d.table(members, labels)
	if len(members) < n {
		t.Damage = s.damage
	}
	if n >= manyMembers {
		d.in.Store.Charge(int64(16*len(members) + 48*len(labels)))
	}
	return t, nil
}

// table returns a directory of members. They are named by labels, made unique, or by their indexes
// if labels is nil.
func (d *Document) table(members []value, labels []string) *tree.Table {
	name, find := strconv.Itoa, tree.Number
	if labels != nil {
		names := tree.NewNames(labels, "")
		name, find = names.Name, names.Find
	}
	return &tree.Table{Len: len(members), Find: find, Entry: func(slot int) (index.Entry, error) {
		e, err := d.entry(members[slot])
		e.Name = name(slot)
		return e, err
	}}
}
