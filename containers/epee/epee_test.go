package epee_test

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

const magic = "\x01\x11\x01\x01\x01\x01\x02\x01"

// raw returns a document whose root section begins at offset 9.
func raw(section string) []byte { return []byte(magic + "\x01" + section) }

func one(v forge.Value) []byte { return forge.Epee(forge.Member{Key: "k", Value: v}) }

// nested returns a document of that many levels, the root included.
func nested(levels int) []byte {
	return raw(strings.Repeat("\x04\x01k\x0c", levels-1) + "\x00")
}

func TestRefusals(t *testing.T) {
	tt.Refuses(t, map[string]tt.Refusal{
		"version":       {Data: []byte(magic + "\x02\x00"), Want: "epee: unsupported version at offset 8"},
		"no section":    {Data: raw(""), Want: "epee: truncated entry count at offset 9"},
		"entry count":   {Data: raw("\xff\xff\xff\xff\xff\xff\xff\xff"), Want: "epee: truncated: entry count too large at offset 9"},
		"empty key":     {Data: raw("\x04\x00\x08\x01"), Want: "epee: empty key at offset 10"},
		"repeated key":  {Data: raw("\x10\x01b\x08\x01\x01a\x08\x01\x01b\x08\x01\x01a\x08\x01"), Want: `epee: repeated key at offset 18 ("b")`},
		"type 0":        {Data: raw("\x04\x01k\x00\x00"), Want: "epee: unknown type at offset 12"},
		"type 14":       {Data: raw("\x04\x01k\x0e\x00"), Want: "epee: unknown type at offset 12"},
		"untyped array": {Data: raw("\x04\x01k\xff\x04\x00"), Want: "epee: unknown type at offset 12"},
		"bare wrapper":  {Data: raw("\x04\x01k\x0d\x08\x00"), Want: "epee: array without an array type at offset 13"},
		"bool":          {Data: raw("\x04\x01k\x0b\x02"), Want: "epee: bool above 1 at offset 13"},
		"bool in array": {Data: raw("\x04\x01k\x8b\x08\x01\x02"), Want: "epee: bool above 1 at offset 15"},
		"number":        {Data: raw("\x04\x01k\x05\x00"), Want: "epee: truncated number at offset 13"},
		"string length": {Data: raw("\x04\x01k\x0a\x08x"), Want: "epee: truncated string at offset 14"},
		"array length":  {Data: raw("\x04\x01k\x85\x08123456789"), Want: "epee: truncated: array length too large at offset 13"},
		"depth":         {Data: nested(257), Want: "epee: nesting too deep at offset 1033"},
		"array depth":   {Data: raw("\x04\x01k" + strings.Repeat("\x8d\x04", 1e6)), Want: "epee: nesting too deep"},
	})
}

func TestDeepJSONStaysLinear(t *testing.T) {
	half, full := tt.Of(t, nested(128), containers.Options{}), tt.Of(t, nested(256), containers.Options{})
	tt.ValidJSON(t, full)
	if a, b := len(half["data.json"]), len(full["data.json"]); b > a*5/2 {
		t.Fatalf("twice the depth takes data.json from %d to %d bytes", a, b)
	}
}

func TestDoubles(t *testing.T) {
	var values []forge.Value
	for _, f := range []float64{math.NaN(), math.Inf(1), math.Inf(-1), math.Copysign(0, -1), 0.1, 1<<53 - 1, 6.598341147085974e17, 1e21, 5e-324, 3} {
		values = append(values, forge.Double(f))
	}
	tree := tt.Of(t, one(forge.Array(9, values...)), containers.Options{})
	tt.Equal(t, tree["root/k"], "NaN\n+Inf\n-Inf\n-0\n0.1\n9007199254740991\n6.598341147085974e+17\n1e+21\n5e-324\n3\n")
	tt.Equal(t, tt.Compact(t, tree["data.json"]), `{"k":["NaN","+Inf","-Inf",-0,0.1,9007199254740991,6.598341147085974e+17,1e+21,5e-324,3]}`)
}

func TestStringsInJSON(t *testing.T) {
	long := strings.Repeat("€", 100_000) // Its characters straddle every chunk.
	for s, isText := range map[string]bool{
		"": true, "a\t\r\n\"\\<>&\u2028\ufffd": true, "0xA0": true, "0xabc": true, "0": true, long: true,
		"0x": false, "0xab": false, "\x7f": false, "\x1b": false, "\xc3": false, "\xed\xa0\x80": false,
		long + "\xe2\x82": false, long + "\x00": false, "0x" + strings.Repeat("ab", 100_000): false,
	} {
		tree := tt.Of(t, one(forge.String(s)), containers.Options{})
		var got struct{ K string }
		if err := json.Unmarshal([]byte(tree["data.json"]), &got); err != nil {
			t.Fatal(err)
		}
		tt.Equal(t, tree["root/k"], s)
		if !isText {
			s = "0x" + hex.EncodeToString([]byte(s))
		}
		tt.Equal(t, got.K, s)
	}
}

func TestWideVarintsAndTrailingBytes(t *testing.T) {
	tree := tt.Of(t, raw("\x07\x00\x00\x00\x00\x00\x00\x00\x01k\x0a\x06\x00\x00\x00xmore"), containers.Options{})
	tt.Equal(t, tree["root/k"], "x")
	tt.Equal(t, tree["trailing.bin"], "more")
}

func TestLargeDocumentKeepsWhatPrecedesTheDamage(t *testing.T) {
	blob := strings.Repeat("x", 17<<20)
	tree := tt.Of(t, forge.Epee(
		forge.Member{Key: "blob", Value: forge.String(blob)},
		forge.Member{Key: "section", Value: forge.Object(
			forge.Member{Key: "good", Value: forge.Integer(8, 7)},
			forge.Member{Key: "bad", Value: forge.Value{Type: 11, Data: []byte{2}}},
		)},
		forge.Member{Key: "beyond", Value: forge.Integer(8, 7)},
	), containers.Options{})
	tt.Equal(t, tree["root/blob"], blob)
	tt.Equal(t, tree["root/section/good"], "7\n")
	for _, path := range []string{"data.json", "root", "root/section/bad"} {
		tt.Contains(t, tree[path], "bool above 1")
	}
}

// draw returns a random value of the given type, and its JSON. It adds to want the entries that the
// tree must have for the value at path.
func draw(t *rapid.T, valueType byte, path string, want tt.Tree) (forge.Value, string) {
	anyType := rapid.ByteRange(1, 13).Filter(func(b byte) bool { return b != 9 && (b < 12 || strings.Count(path, "/") < 3) })
	var texts []string
	switch valueType {
	case 10:
		want[path] = rapid.StringMatching(`[a-z]{0,70}`).Draw(t, "string")
		return forge.String(want[path]), strconv.Quote(want[path])
	case 11:
		b := rapid.ByteRange(0, 1).Draw(t, "bool")
		want[path] = fmt.Sprintln(b == 1)
		return forge.Value{Type: 11, Data: []byte{b}}, fmt.Sprint(b == 1)
	case 12:
		var members []forge.Member
		for _, key := range rapid.SliceOfNDistinct(rapid.StringMatching(`[a-c]{1,3}`), 0, 6, rapid.ID).Draw(t, "keys") {
			v, text := draw(t, anyType.Draw(t, "type"), path+"/"+key, want)
			members, texts = append(members, forge.Member{Key: key, Value: v}), append(texts, strconv.Quote(key)+":"+text)
		}
		want[path] = "/"
		return forge.Object(members...), "{" + strings.Join(texts, ",") + "}"
	case 13:
		element, members := anyType.Draw(t, "element"), want
		want[path] = "/"
		if element != 10 && element < 12 {
			want[path], members = "", tt.Tree{}
		}
		var values []forge.Value
		for i := range rapid.SampledFrom([]int{0, 1, 3, 20, 70}).Draw(t, "length") {
			v, text := draw(t, element, fmt.Sprint(path, "/", i), members)
			values, texts = append(values, v), append(texts, text)
			if want[path] != "/" {
				want[path] += text + "\n"
			}
		}
		return forge.Array(element, values...), "[" + strings.Join(texts, ",") + "]"
	}
	n, unused := rapid.Uint64().Draw(t, "integer"), 64-64>>((valueType-1)%4)
	text := fmt.Sprint(n << unused >> unused)
	if valueType <= 4 {
		text = fmt.Sprint(int64(n) << unused >> unused)
	}
	want[path] = text + "\n"
	return forge.Integer(valueType, n), text
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := tt.Tree{}
		root, text := draw(t, 12, "root", want)
		tree := tt.Of(t, raw(string(root.Data)), containers.Options{})
		tt.Equal(t, tree.Below("root"), want.Below("root"))
		tt.Equal(t, tt.Compact(t, tree["data.json"]), text)
	})
}

func FuzzEpee(f *testing.F) {
	tt.Fuzz(f, magic, tt.Sample(f, "every-type.epee"), tt.Sample(f, "get_outs.bin"), tt.Sample(f, "wallet/get_blocks_pruned.bin"), nested(70), one(forge.String(string(nested(2)))))
}

func TestSalvageCutAnywhere(t *testing.T) {
	peer := forge.Object(forge.Member{Key: "id", Value: forge.Integer(5, 7)}, forge.Member{Key: "host", Value: forge.String("example.org")})
	data := forge.Epee(
		forge.Member{Key: "first", Value: forge.String("text")},
		forge.Member{Key: "numbers", Value: forge.Array(6, forge.Integer(6, 1), forge.Integer(6, 2))},
		forge.Member{Key: "empty", Value: forge.Array(12, slices.Repeat([]forge.Value{forge.Object()}, 40)...)},
		forge.Member{Key: "peers", Value: forge.Array(12, peer, peer)})
	whole := tt.Of(t, data, containers.Options{}).Below("root")
	var salvaged tt.Tree
	for cut := len(magic) + 1; cut < len(data); cut++ {
		var warnings []string
		tree := tt.Of(t, data[:cut], containers.Options{NoVerify: true, Warn: func(w string) { warnings = append(warnings, w) }})
		if len(warnings) != 1 || !strings.HasSuffix(warnings[0], "; showing what came before") {
			t.Fatalf("cut at %d: got the warnings %q", cut, warnings)
		}
		tt.Contains(t, tree["data.json"], tt.Failed)
		salvaged = tree.Below("root")
		for path, text := range salvaged {
			switch {
			case strings.HasPrefix(text, tt.Failed):
			case text == "/":
				tt.Equal(t, fmt.Sprint(path, children(salvaged, path)), fmt.Sprint(path, children(whole, path)))
			default:
				tt.Equal(t, text, whole[path])
			}
		}
		if cut == 50 { // Fewer bytes are left than the array has members.
			tt.Equal(t, salvaged["empty/0"]+tt.Compact(t, tree["partial/data.json"]), `/{"first":"text","numbers":[1,2],"empty":[{},{}]}`)
		}
	}
	tt.Equal(t, slices.Sorted(maps.Keys(salvaged.Failures())), []string{"peers/1/host"})
	tt.Equal(t, slices.Sorted(maps.Keys(salvaged)), slices.Sorted(maps.Keys(whole)))
}

func children(tree tt.Tree, dir string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(tree.Below(dir))), func(path string) bool { return strings.Contains(path, "/") })
}
