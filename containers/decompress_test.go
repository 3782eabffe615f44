package containers_test

import (
	"bytes"
	"errors"
	"io"
	"testing"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/scripts/forge"
)

func TestDecompress(t *testing.T) {
	text := []byte("a manual page\n")
	for _, c := range []struct {
		data []byte
		name string
		err  error
	}{
		{text, "", nil},
		{forge.Gzip(text), "gzip", nil},
		{forge.ZstdFile(text), "zstd", nil},
		{append(forge.Gzip(text), "and more"...), "gzip", containers.ErrCompression},
	} {
		r, name, err := containers.Decompress(bytes.NewReader(c.data))
		if name != c.name || err != nil {
			t.Fatalf("got %q, %v; want %q", name, err, c.name)
		}
		if got, err := io.ReadAll(r); !bytes.Equal(got, text) || !errors.Is(err, c.err) {
			t.Errorf("%s: got %q, %v; want the text and %v", name, got, err, c.err)
		}
	}
}
