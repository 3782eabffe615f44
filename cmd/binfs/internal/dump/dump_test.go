package dump

import (
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/scripts/forge"
)

func dump(t *testing.T, stone []byte, noHeader bool) (text string, failed []string) {
	text = fixture.Printed(term.Style{}, func(out *term.Output) {
		err := Write(t.Context(), out, ".", fixture.Open(t, stone).Root, noHeader, func(path string, err error) {
			if err != nil {
				failed = append(failed, path)
			}
		})
		if err != nil {
			t.Error(err)
		}
	})
	return text, failed
}

func TestOnlyTheTopHeaderIsLeftOut(t *testing.T) {
	for _, noHeader := range []bool{false, true} {
		text, failed := dump(t, fixture.Stone("header.json=stored text\n"), noHeader)
		if strings.Contains(text, `"payloads"`) == noHeader || !strings.Contains(text, "stored text") || failed != nil {
			t.Errorf("noHeader %v: %q failed, and got\n%s", noHeader, failed, text)
		}
	}
}

func TestADamagedFileFailsAlone(t *testing.T) {
	payloads := forge.Package("p", nil, forge.File{Path: "a", Data: []byte("the larger\n")}, forge.File{Path: "b", Data: []byte("intact\n")})
	payloads[3].Stored[0]++
	text, failed := dump(t, forge.Stone(forge.Binary, payloads...), false)
	if strings.Join(failed, " ") != "files/usr/a" || !strings.Contains(text, "intact") || strings.Contains(text, "larger") {
		t.Errorf("%q failed, and got\n%s", failed, text)
	}
}
