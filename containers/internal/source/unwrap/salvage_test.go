package unwrap_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/pierrec/lz4/v4"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

func lz4Of(data []byte) []byte {
	var out bytes.Buffer
	w := lz4.NewWriter(&out)
	_ = w.Apply(lz4.BlockSizeOption(lz4.Block64Kb))
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}

// cutWrappings returns data in each kind of wrapper, with about the last fifth cut off.
func cutWrappings(data []byte) map[string][]byte {
	long := forge.Zstd(bytes.NewReader(data), int64(len(data)))
	all := map[string][]byte{
		"gzip":              forge.Gzip(data),
		"zstd":              forge.ZstdFile(data),
		"zstd long":         long,
		"zstd long in gzip": forge.Gzip(long),
		"lz4":               lz4Of(data),
		"lz4 skippable":     slices.Concat([]byte("\x50\x2a\x4d\x18\x01\x00\x00\x00x"), lz4Of(data)),
		"HTTP":              fmt.Appendf(nil, "HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s", len(data), data),
		"hex":               []byte(hex.EncodeToString(data)),
		"gzip in base64":    []byte(base64.StdEncoding.EncodeToString(forge.Gzip(data))),
	}
	for name, wrapped := range all {
		all[name] = wrapped[:len(wrapped)*4/5|1]
	}
	return all
}

func TestCutWrappersAreSalvaged(t *testing.T) {
	content := forge.Noise(1, 1<<20)
	for name, cut := range cutWrappings(forge.Rusk(1, content)) {
		t.Run(name, func(t *testing.T) {
			opts := containers.Options{CacheDir: t.TempDir()}
			if _, err := tt.Try(t, cut, opts); err == nil {
				t.Fatal("it opens without NoVerify")
			}
			var warnings []string
			opts.NoVerify, opts.Warn = true, func(w string) { warnings = append(warnings, w) }
			got := tt.Of(t, cut, opts)["content.bin"]
			if len(got) < len(content)/2 || !bytes.HasPrefix(content, []byte(got)) {
				t.Errorf("the %d bytes salvaged are wrong or too few", len(got))
			}
			if len(warnings) != 1 || !strings.HasSuffix(warnings[0], "showing what came before") {
				t.Errorf("got the warnings %q", warnings)
			}
		})
	}
}

// A failingTail fails at every byte past its data.
type failingTail struct {
	data []byte
	err  error
}

func (f failingTail) ReadAt(p []byte, off int64) (int, error) {
	n, err := bytes.NewReader(f.data).ReadAt(p, off)
	if err != nil {
		err = f.err
	}
	return n, err
}

func TestAFailedReadIsNotSalvaged(t *testing.T) {
	failure := fmt.Errorf("connection lost: %w", io.ErrUnexpectedEOF)
	for name, cut := range cutWrappings(forge.Rusk(1, forge.Noise(1, 1<<20))) {
		opts := containers.Options{NoVerify: true, CacheDir: t.TempDir(), Warn: func(w string) { t.Errorf("%s: warned %q", name, w) }}
		if _, err := containers.OpenReader(t.Context(), "test", failingTail{cut, failure}, 2*int64(len(cut)), opts); !errors.Is(err, failure) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestAReadersENOENTIsNoMissingEntry(t *testing.T) {
	data := forge.Rusk(1, forge.Noise(1, 1<<20))
	c, err := containers.OpenReader(t.Context(), "test", failingTail{data[:1<<19], syscall.ENOENT}, int64(len(data)), containers.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	if _, err := fs.ReadFile(c.FS(), "content.bin"); err == nil || errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}

func TestNothingToSalvage(t *testing.T) {
	_, err := tt.Try(t, forge.ZstdFile(forge.Rusk(1, forge.Noise(1, 999)))[:500], containers.Options{NoVerify: true})
	tt.Contains(t, fmt.Sprint(err), "zstd: truncated at offset 500")
}
