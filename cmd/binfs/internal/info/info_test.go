package info

import (
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
)

func TestAPackageCountsOnlyWhatItCarries(t *testing.T) {
	got, ok := Gather(t.Context(), "a", fixture.Open(t, fixture.Stone("a=one", "d/b=four", "l>a")), false, func(string, error) {})
	if !ok || got.Name != "p" || got.Files != 2 || got.Symlinks != 1 || got.ContentSize != 7 {
		t.Errorf("got %+v, %v", got, ok)
	}
}

func TestAFolderGoesOnAfterDamage(t *testing.T) {
	cut, failed := fixture.Stone("a=one")[:60], ""
	got, ok := Gather(t.Context(), "a", fixture.Folder(t, ".", "a="+string(cut), "b=plain"), false, func(path string, err error) {
		if err != nil {
			failed += path
		}
	})
	if !ok || got.Files != 1 || got.ContentSize != 5 || failed != "a" {
		t.Errorf("got %+v, %v, with %q failed", got, ok, failed)
	}
}
