package find

import (
	"errors"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/cmd/binfs/internal/links"
)

func TestSearch(t *testing.T) {
	stone := string(fixture.Stone("lib/a.so=", "lib64>lib", "none>missing"))
	c := fixture.Folder(t, "top", "top/p="+stone, "top/A.txt=", "top/out>../q", "q="+stone)
	for want, prepare := range map[string]func(*Query){
		"A.txt out? p/files/usr/lib/a.so": func(q *Query) { q.AddName("a.*", true) },
		"out? p/files/usr/lib64":          func(q *Query) { q.AddName("lib*", false); _ = q.AddType("l,p") },
		"p/files/usr/lib/a.so":            func(q *Query) { q.AddPath("./p/*.so") },
		"out/files/usr/none p/files/usr/none": func(q *Query) {
			q.FollowLinks = true
			_ = q.AddType("l")
		},
	} {
		var q Query
		prepare(&q)
		root := c.Root
		if q.FollowLinks {
			root = links.Follow(root)
		}
		var got []string
		for m := range q.Search(t.Context(), root, root, ".", "") {
			if errors.Is(m.Err, links.ErrNotFollowed) {
				m.Path += "?"
			} else if m.Err != nil {
				t.Error(m.Path, m.Err)
			}
			got = append(got, m.Path)
		}
		if got := strings.Join(got, " "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
