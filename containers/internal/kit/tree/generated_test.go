package tree

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"syscall"
	"testing"

	"github.com/binfs/binfs/containers/internal/cache"
)

func TestGeneratedFileThatIsOpenedFirstIsRenderedOnce(t *testing.T) {
	c := cache.New(t.TempDir())
	defer c.Close()
	store := c.NewStore()
	defer store.Close()
	for _, size := range []int{0, smallFile, smallFile + 1, singlePass, singlePass + 1} {
		want, passes := bytes.Repeat([]byte("x"), size), 0
		file := Generated(store, func(_ context.Context, w io.Writer) error {
			passes++
			for chunk := range slices.Chunk(want, 50_000) {
				if _, err := w.Write(chunk); err != nil {
					return err
				}
			}
			return nil
		})
		for opening := range 2 {
			r, err := file.Open(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			if got, err := io.ReadAll(r); err != nil || !bytes.Equal(got, want) {
				t.Errorf("got %d bytes of %d, %v", len(got), size, err)
			}
			if opening == 0 && size <= singlePass && passes != 1 {
				t.Errorf("%d bytes were rendered %d times", size, passes)
			}
		}
	}
}

func TestGeneratedFileFailsIfTheCacheCannotTakeIt(t *testing.T) {
	c := cache.New(t.TempDir())
	defer c.Close()
	c.MaxHeapBlob, c.Inject = 0, func() error { return syscall.EIO }
	store := c.NewStore()
	defer store.Close()
	file := Generated(store, func(_ context.Context, w io.Writer) error {
		_, err := w.Write(make([]byte, smallFile+1))
		return err
	})
	if _, err := file.Size(t.Context()); err != nil { // Once it is measured, an Open goes through the cache.
		t.Fatal(err)
	}
	if _, err := file.Open(t.Context()); !errors.Is(err, syscall.EIO) {
		t.Errorf("got %v", err)
	}
}
