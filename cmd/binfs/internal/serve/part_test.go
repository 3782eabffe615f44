//go:build unix

package serve

import (
	"io/fs"
	"os"
	"testing"

	"github.com/binfs/binfs/index"
)

// A fakeSource is the top directory of a container. Restat returns *now, which a test changes to
// simulate a chmod of the container's file.
type fakeSource struct {
	index.Dir
	now *index.Entry
}

func (s fakeSource) Restat() (index.Entry, error) { return *s.now, nil }

func routeThrough(origin *index.Origin, modes ...fs.FileMode) (r index.Route) {
	for _, mode := range modes {
		r.Entries = append(r.Entries, index.Entry{Name: "d", Mode: fs.ModeDir | mode, Origin: origin})
	}
	return r
}

func TestPartIsAsClosedAsTheWayToIt(t *testing.T) {
	me, myGroup := uint32(os.Geteuid()), uint32(os.Getegid())
	mine, others, otherGroup := index.Origin{UID: me, GID: myGroup}, index.Origin{UID: me + 1, GID: myGroup}, index.Origin{UID: me, GID: myGroup + 1}
	shared := Config{AllowOther: true}
	for name, c := range map[string]struct {
		cfg    Config
		source index.Origin
		modes  []fs.FileMode
		want   fs.FileMode
	}{
		"all open":                        {shared, others, []fs.FileMode{0o755, 0o755, 0o755}, 0o755},
		"its own mode":                    {shared, mine, []fs.FileMode{0o755, 0o711, fs.ModeSticky | 0o777}, fs.ModeSticky | 0o777},
		"a private source":                {shared, others, []fs.FileMode{0o700, 0o755, 0o755}, 0o700},
		"a source for a group":            {shared, otherGroup, []fs.FileMode{0o750, 0o755, 0o755}, 0o750},
		"a closed directory between":      {shared, mine, []fs.FileMode{0o755, 0o744, 0o755}, 0o700},
		"one for another group":           {shared, otherGroup, []fs.FileMode{0o755, 0o750, 0o755}, 0o700},
		"one closed to the source's user": {shared, others, []fs.FileMode{0o755, 0o700, 0o755}, 0},
		"the same, given to one user":     {Config{AllowOther: true, UID: new(uint32(7))}, others, []fs.FileMode{0o755, 0o700, 0o755}, 0o700},
		"the same, not shared":            {Config{}, others, []fs.FileMode{0o755, 0o700, 0o755}, 0o700},
	} {
		e := c.cfg.TopOf(routeThrough(&c.source, c.modes...))
		if e.Mode != fs.ModeDir|c.want || e.Origin.UID != c.source.UID || e.Origin.GID != c.source.GID {
			t.Errorf("%s: got %v with %+v, want %v", name, e.Mode, e.Origin, c.want)
		}
	}
}

func TestPartFollowsItsSource(t *testing.T) {
	route := routeThrough(&index.Origin{ID: "v1"}, 0o755, 0o755)
	now := index.Entry{Mode: fs.ModeDir | 0o750, Origin: &index.Origin{UID: 7, GID: 8, ACL: true}}
	route.Entries[0].Dir = fakeSource{now: &now}
	e, err := (&Config{AllowOther: true}).TopOf(route).Dir.(index.Restater).Restat()
	if want := (index.Origin{ID: "v1/d", UID: 7, GID: 8, ACL: true}); err != nil || e.Mode != now.Mode || *e.Origin != want {
		t.Errorf("got %v with %+v, and %v", e.Mode, e.Origin, err)
	}
}
