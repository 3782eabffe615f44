package unwrap_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"testing"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/containers/internal/source/unwrap"
	"github.com/binfs/binfs/scripts/forge"
)

func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("slow")
	}
}

func TestLayersComeOffUntilAContainerBegins(t *testing.T) {
	const text = "00112233445566778899aabbccddeeff" // It could be unwrapped once more.
	wrapped := forge.Gzip([]byte(hex.EncodeToString([]byte(text))))
	s, err := unwrap.Open(t.Context(), bytes.NewReader(wrapped), unwrap.Options{IsContainer: func(head []byte) bool { return string(head) == text }})
	if err != nil {
		t.Fatal(err)
	}
	ahead, lookErr := s.Look(1 << 20)
	all, err := io.ReadAll(s)
	if err := errors.Join(lookErr, err); err != nil {
		t.Fatal(err)
	}
	tt.Equal(t, append(s.Layers, string(s.Head), string(ahead), string(all)), []string{"gzip", "hex text", text, text, text})
}

func TestSecretIsNeverCutAtTheLimit(t *testing.T) {
	data := make([]byte, limit.Secret+1)
	if r, err := unwrap.KeepSecret(bytes.NewReader(data[1:])); err != nil || r.Size() != limit.Secret {
		t.Errorf("at the limit: got %v", err)
	}
	if _, err := unwrap.KeepSecret(bytes.NewReader(data)); err == nil {
		t.Error("over the limit: got no error")
	}
}
