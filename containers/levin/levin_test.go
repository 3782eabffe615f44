package levin_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

func message(command uint32, text string) []byte {
	return forge.Levin(command, forge.Request, forge.Epee(forge.Member{Key: "k", Value: forge.String(text)}))
}

var dummy = forge.Levin(0, forge.FirstFragment|forge.LastFragment, make([]byte, 4))

func messageNames(tree tt.Tree) (names []string) {
	for path := range tree.Below("messages") {
		if !strings.Contains(path, "/") {
			names = append(names, path)
		}
	}
	slices.Sort(names)
	return names
}

func TestKindsOfMessage(t *testing.T) {
	pieces := forge.Fragments(message(2002, strings.Repeat("x", 100)), 40)
	broken := forge.Epee()[:9]
	tree := tt.Of(t, slices.Concat(
		pieces[2], // The capture begins among fragments.
		forge.Levin(4242, forge.Response, []byte("plain")), pieces[0], dummy, slices.Concat(pieces[1:]...),
		forge.Levin(1003, forge.Request, broken), message(1001, "cut")[:40],
	), containers.Options{})

	tt.Equal(t, messageNames(tree), []string{"0-fragment", "1-4242", "2-dummy", "3-new-transactions", "4-ping"})
	tt.Equal(t, tree["messages/1-4242/body.bin"], "plain")
	tt.Equal(t, tree["messages/3-new-transactions/root/k"], strings.Repeat("x", 100))
	tt.Equal(t, tt.Compact(t, tree["messages/3-new-transactions/header.json"]),
		`{"command":2002,"name":"new-transactions","flags":1,"expect_response":false,"return_code":0,"length":115,"fragments":4,"offset":111,"protocol_version":1}`)
	tt.Equal(t, tree["messages/4-ping/body.bin"], string(broken))
	tt.Equal(t, tree["trailing.bin"], string(message(1001, "cut")[:40]))
	tt.Contains(t, tree["header.json"], `"message_count": 5`)
}

func TestAuditObjectsToABrokenBody(t *testing.T) {
	tree := tt.Of(t, forge.Levin(1003, forge.Request, forge.Epee()[:9]), containers.Options{Audit: true})
	tt.Contains(t, tree["."], "levin: truncated entry count at offset 42")
}

func TestRefusals(t *testing.T) {
	tt.Refuses(t, map[string]tt.Refusal{
		"short": {Data: dummy[:32], Want: "levin: truncated message header at offset 0"},
	})
}

// However a stream is fragmented and wherever it is cut, it shows the whole
// messages, and all other bytes as trailing.bin.
func TestCutAnywhere(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		texts := rapid.SliceOfN(rapid.StringN(0, 50, -1), 1, 8).Draw(t, "texts")
		var stream []byte
		var ends []int
		for _, text := range texts {
			m := message(1003, text)
			if rapid.Bool().Draw(t, "fragmented") {
				m = slices.Concat(forge.Fragments(m, rapid.IntRange(1, 100).Draw(t, "size"))...)
			}
			stream = append(stream, m...)
			ends = append(ends, len(stream))
		}
		cut := rapid.IntRange(33, len(stream)).Draw(t, "cut")
		tree := tt.Of(t, stream[:cut], containers.Options{})

		var want []string
		whole := 0
		for i := 0; i < len(ends) && ends[i] <= cut; i++ {
			want, whole = append(want, string(rune('0'+i))+"-ping"), ends[i]
			tt.Equal(t, tree["messages/"+want[i]+"/root/k"], texts[i])
		}
		tt.Equal(t, messageNames(tree), want)
		tt.Equal(t, tree["trailing.bin"], string(stream[whole:cut]))
	})
}

func TestStreamsAsTheyAreRecorded(t *testing.T) {
	for name, want := range map[string]string{
		"no-flags": "messages/0-", "version-0": "messages/0-", "padded": "messages/0-", "starts-late": "leading.bin", "ends-early": "partial/root/",
	} {
		tree := tt.Of(t, tt.Sample(t, "faults/"+name+".levin"), containers.Options{})
		paths := strings.Join(slices.Sorted(maps.Keys(tree)), "\n")
		tt.Contains(t, paths, want)
		tt.Contains(t, paths, "/data.json")
		if strings.Contains(paths, "fragment") || strings.Contains(paths, "/trailing.bin") {
			t.Errorf("%s:\n%s", name, paths)
		}
	}
}

func TestLateStartIsLookedForInTheFirstMiB(t *testing.T) {
	junk := strings.Repeat("\xee", 1<<20)
	tree := tt.Of(t, append([]byte(junk[1:]), message(1003, "x")...), containers.Options{})
	tt.Equal(t, tree["leading.bin"], junk[1:])
	tt.Contains(t, tree["messages/0-ping/header.json"], `"offset": 1048575`)
	tt.Refuses(t, map[string]tt.Refusal{"later": {Data: append([]byte(junk+junk), message(1003, "x")...), Want: "unknown format"}})
}

func TestCutMessage(t *testing.T) {
	peer := func(id uint64) forge.Value { return forge.Object(forge.Member{Key: "id", Value: forge.Integer(8, id)}) }
	whole := forge.Levin(1001, forge.Response, forge.Epee(
		forge.Member{Key: "a", Value: forge.String("text")},
		forge.Member{Key: "peers", Value: forge.Array(12, peer(1), peer(2))},
		forge.Member{Key: "n", Value: forge.Array(8, forge.Integer(8, 3), forge.Integer(8, 4))}))
	var shown []string
	for cut := 33; cut < len(whole); cut++ {
		data := slices.Concat(dummy, whole[:cut])
		tree := tt.Of(t, data, containers.Options{Audit: true})
		tt.Contains(t, tree["."], fmt.Sprintf("message 1-handshake lacks %d of the %d bytes", len(whole)-cut, len(whole)-33))
		tt.Contains(t, tree["partial/header.json"], fmt.Sprint(`"received": `, cut-33))
		if text, ok := tree["partial/data.json"]; ok {
			shown = append(shown, tt.Compact(t, text))
		}
	}
	tt.Equal(t, slices.Compact(shown), []string{
		`{}`, `{"a":"text"}`, `{"a":"text","peers":[{"id":1}]}`, `{"a":"text","peers":[{"id":1},{"id":2}]}`,
		`{"a":"text","peers":[{"id":1},{"id":2}],"n":[3]}`,
	})

	fragments := slices.Concat(forge.Fragments(whole, 30)...)
	tree := tt.Of(t, fragments[:63*2], containers.Options{Audit: true})
	tt.Equal(t, tree["partial/root/a"], "text")
	tt.Contains(t, tree["."], "message 0-handshake lacks")
	// The message is whole, but the fragment that would end it, with only padding, is missing.
	padded := forge.Fragments(append(slices.Clip(whole), 0), len(whole))
	tt.Contains(t, tt.Of(t, padded[0], containers.Options{Audit: true})["."], "message 0 lacks its last fragment")
	tt.Contains(t, tt.Of(t, slices.Concat(dummy, whole[:3]), containers.Options{Audit: true})["."], "message 1 lacks 30 of the 33 bytes of its header")
}

func FuzzLevin(f *testing.F) {
	tt.Fuzz(f, string(dummy[:8]), tt.Sample(f, "sync-server.levin")[:400],
		slices.Concat(dummy, slices.Concat(forge.Fragments(message(2002, "text"), 30)...), message(1, "")))
}

func TestPaddingOfFragmentsIsShownUnlessItIsZeros(t *testing.T) {
	for padding, want := range map[string]string{"\x00\x00": "", "\x00hidden": "\x00hidden"} {
		fragments := forge.Fragments(append(message(1003, "text"), padding...), 30)
		tree := tt.Of(t, slices.Concat(fragments...), containers.Options{})
		tt.Equal(t, strings.TrimRight(tree["messages/0-ping/padding.bin"], "\x00"), want)
		tt.Equal(t, tree["messages/0-ping/root"], "/")
	}
}
