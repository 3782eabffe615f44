package levin_test

import (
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
		`{"command":2002,"name":"new-transactions","flags":1,"expect_response":false,"return_code":0,"length":115,"fragments":4}`)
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
		"short":   {Data: dummy[:32], Want: "levin: truncated message header at offset 0"},
		"version": {Data: tt.Patch(dummy, 29, 2), Want: "levin: unsupported protocol version at offset 29"},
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

func FuzzLevin(f *testing.F) {
	tt.Fuzz(f, string(dummy[:8]), tt.Sample(f, "sync-server.levin")[:400],
		slices.Concat(dummy, slices.Concat(forge.Fragments(message(2002, "text"), 30)...), message(1, "")))
}
