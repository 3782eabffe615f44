package stone

import "testing"

func TestNames(t *testing.T) {
	type kinds struct{ stone, pkg, compressed bool }
	for name, want := range map[string]kinds{
		"zstd.stone":          {stone: true, pkg: true},
		"stone.index":         {stone: true},
		"old.stone.index":     {stone: true},
		"manifest.x86_64.bin": {stone: true},
		"zstd.stone.gz":       {compressed: true},
		"zstd.stone.zst":      {compressed: true},
		"zstd.stone.xz":       {compressed: true},
		"zstd.stone.bz2":      {compressed: true},
		"zstd.stone.lz4":      {compressed: true},
		"stone.index.gz":      {},
		"zstd.stone.sig":      {},
		"stone":               {},
		"._zstd.stone":        {},
		"._zstd.stone.gz":     {},
	} {
		if got := (kinds{Format.MatchesName(name), IsPackageName(name), IsCompressedPackageName(name)}); got != want {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}
