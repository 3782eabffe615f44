package containers_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/binfs/binfs/containers"
)

func TestDecompress(t *testing.T) {
	text := []byte("a manual page\n")
	for _, c := range []struct {
		data []byte
		name string
		err  error
	}{
		{text, "", nil},
		{gzipped(text), "gzip", nil},
		{zstdOf(text), "zstd", nil},
		{append(gzipped(text), "and more"...), "gzip", containers.ErrCompression},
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

func gzipped(data []byte) []byte {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}

func zstdOf(data []byte) []byte {
	w, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))
	return w.EncodeAll(data, nil)
}
