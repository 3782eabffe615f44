package compare

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/binfs/binfs/index"
)

// ModeAttribute is the name under which [Change.Attributes] lists a change of permissions.
const ModeAttribute = "mode"

// An attribute is a property of an entry other than its content, such as its mode or an xattr.
type attribute struct{ name, value string }

// attributes returns the type of e, and then its mode, its link target if any, and its xattrs.
func attributes(ctx context.Context, e index.Entry) ([]attribute, error) {
	attrs := []attribute{{"type", index.TypeName(e.Mode)}, {ModeAttribute, fmt.Sprintf("%04o", index.Permissions(e.Mode))}}
	if e.Target != "" {
		attrs = append(attrs, attribute{"link", e.Target})
	}
	if e.Xattrs == nil {
		return attrs, nil
	}
	xattrs, err := e.Xattrs(ctx, "")
	for _, x := range xattrs {
		attrs = append(attrs, attribute{x.Name, x.Value})
	}
	return attrs, err
}

// describeChanges returns the names of the attributes that differ, and a note for each.
func describeChanges(before, after []attribute) (names, notes []string) {
	value := func(attrs []attribute, name string) string {
		if i := slices.IndexFunc(attrs, func(a attribute) bool { return a.name == name }); i >= 0 {
			return attrs[i].value
		}
		return "(none)"
	}
	for _, a := range slices.Concat(before, after) {
		was, is := value(before, a.name), value(after, a.name)
		if was != is && !slices.Contains(names, a.name) {
			names, notes = append(names, a.name), append(notes, strings.Join([]string{a.name, was, "->", is}, " "))
		}
	}
	return names, notes
}
