package unzstd

import (
	"bytes"
	"errors"
	"io"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/scripts/forge"
)

// inMemoryAndOnDisk runs a test with a function that decodes into each kind of blob.
func inMemoryAndOnDisk(t *testing.T, test func(t *testing.T, decode func(frames []byte, maxSize int) ([]byte, error))) {
	for name, maxHeapBlob := range map[string]int64{"in memory": 4 << 20, "on disk": 0} {
		t.Run(name, func(t *testing.T) {
			c := cache.New(t.TempDir())
			defer c.Close()
			c.MaxHeapBlob = maxHeapBlob
			store := c.NewStore()
			defer store.Close()
			test(t, func(frames []byte, maxSize int) ([]byte, error) {
				src, err := store.Fill(int64(len(frames)), func(w io.Writer) error {
					_, err := w.Write(frames)
					return err
				})
				if err != nil {
					t.Fatal(err)
				}
				dst, err := Decode(store, src, int64(maxSize))
				if dst == nil {
					return nil, err
				}
				plain, readErr := io.ReadAll(dst.Reader())
				return plain, errors.Join(err, readErr)
			})
		})
	}
}

// compress writes a frame that does not declare its size.
func compress(t *testing.T, plain []byte) []byte {
	var frame bytes.Buffer
	w, err := zstd.NewWriter(&frame, zstd.WithEncoderCRC(false))
	if err == nil {
		_, err = w.Write(plain)
	}
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return frame.Bytes()
}

var text = bytes.Repeat(forge.Noise(1, 1000), 1000)

func TestFramesAreJoined(t *testing.T) {
	inMemoryAndOnDisk(t, func(t *testing.T, decode func([]byte, int) ([]byte, error)) {
		got, err := decode(append(compress(t, text), compress(t, []byte("end"))...), len(text)+3)
		if err != nil || string(got) != string(text)+"end" {
			t.Errorf("%d bytes, %v", len(got), err)
		}
	})
}

func TestOutputPastTheLimitIsRefused(t *testing.T) {
	inMemoryAndOnDisk(t, func(t *testing.T, decode func([]byte, int) ([]byte, error)) {
		for _, maxSize := range []int{0, 100_000, len(text) - 1} {
			if got, err := decode(compress(t, text), maxSize); !errors.Is(err, ErrTooLong) || len(got) > maxSize {
				t.Errorf("with a limit of %d: %d bytes, %v", maxSize, len(got), err)
			}
		}
	})
}

func TestOutputBeforeDamageIsKept(t *testing.T) {
	inMemoryAndOnDisk(t, func(t *testing.T, decode func([]byte, int) ([]byte, error)) {
		frame := compress(t, text)
		got, err := decode(frame[:len(frame)-3], len(text))
		if _, damaged := errors.AsType[*DataError](err); !damaged || len(got) < len(text)/2 || !bytes.HasPrefix(text, got) {
			t.Errorf("%d bytes, %v", len(got), err)
		}
	})
}
