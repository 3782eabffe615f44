//go:build linux

package mount

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func tempDir(t *testing.T) string {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	check(t, err)
	return dir
}

// mountDead leaves a mount on dir that has no server.
func mountDead(dir, source string) (*Point, error) {
	p, err := Claim(dir)
	if err != nil {
		return nil, err
	}
	fd, err := p.Attach(Options{Source: source, MaxRead: 4096})
	if err != nil {
		p.Release()
		return nil, err
	}
	return p, unix.Close(fd)
}

func needMounts(t *testing.T) {
	p, err := mountDead(tempDir(t), "probe")
	if err != nil && os.Getenv("CI") == "" {
		t.Skip("this machine cannot mount with FUSE: ", err)
	}
	check(t, err)
	check(t, p.Detach())
	p.Release()
}

func mountsOn(t *testing.T, dir string) []Entry {
	all, err := List()
	check(t, err)
	return slices.DeleteFunc(all, func(e Entry) bool { return e.Dir() != dir })
}

func TestReleaseRemovesOnlyWhatClaimMade(t *testing.T) {
	existing := tempDir(t)
	for dir, stays := range map[string]bool{existing: true, existing + "/new": false, existing + "/slash/": false} {
		p, err := Claim(dir)
		check(t, err)
		p.Release()
		if _, err := os.Stat(dir); (err == nil) != stays {
			t.Errorf("%s: %v", dir, err)
		}
	}
	if _, err := Claim(existing + "/no/parent"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without a parent: %v", err)
	}
}

func TestOneOfManyClaimsMounts(t *testing.T) {
	needMounts(t)
	for round := range 10 {
		base := tempDir(t)
		dir := base + "/m"
		names := []string{dir, dir + "/", base + "/./m"}
		if round%2 == 0 {
			names = append(names, tempDir(t)+"/link")
			check(t, errors.Join(os.Mkdir(dir, 0o755), os.Symlink(dir, names[3])))
		}
		points := make([]*Point, len(names))
		var claims sync.WaitGroup
		for i, name := range names {
			claims.Go(func() { points[i], _ = mountDead(name, "rival") })
		}
		claims.Wait()
		mounts := mountsOn(t, dir)
		for range mounts {
			check(t, detach(dir))
		}
		winners := slices.DeleteFunc(points, func(p *Point) bool { return p == nil })
		for _, p := range winners {
			p.Release()
		}
		if _, err := os.Stat(dir); len(mounts) != 1 || len(winners) != 1 || (err == nil) != (round%2 == 0) {
			t.Fatalf("%d mounts and %d winners, and then the directory gives %v", len(mounts), len(winners), err)
		}
	}
}

func TestADeadMountIsListedAndCleared(t *testing.T) {
	needMounts(t)
	dir := tempDir(t) + "/m"
	p, err := mountDead(dir, "a,b\n")
	check(t, err)
	check(t, p.dir.Close()) // as when the server is killed
	if m := mountsOn(t, dir); len(m) != 1 || m[0].Source() != "a,b?" || !m[0].Dead() || m[0].Owner() != os.Geteuid() {
		t.Errorf("the table has %v", m)
	}
	if _, err := Claim(dir); err == nil || !strings.Contains(err.Error(), "dead binfs mount") {
		t.Errorf("claiming it gives %v", err)
	}
	check(t, Unmount(dir, false))
	if err := Unmount(filepath.Dir(dir), false); err == nil || !strings.Contains(err.Error(), "not a binfs mount") {
		t.Errorf("a plain directory gives %v", err)
	}
}
