package epee_test

import (
	"strings"
	"testing"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

func TestDecode(t *testing.T) {
	hash, digits := strings.Repeat("\xab", 32), strings.Repeat("ab", 32)
	mainnet := "\x12\x30\xf1\x71\x61\x04\x41\x61\x17\x31\x00\x82\x16\xa1\xa1\x10"
	for _, c := range []struct {
		key   string
		value forge.Value
		want  string
	}{
		{"block_ids", forge.String(hash + hash), `["` + digits + `","` + digits + `"]`},
		{"block_ids", forge.String(""), `[]`},
		{"block_ids", forge.String("odd"), `"odd"`},
		{"blocks", forge.Array(12, forge.Object(forge.Member{Key: "block", Value: forge.String("AB")})), `[{"block":"4142"}]`},
		{"top_id", forge.String(hash), `"` + digits + `"`},
		{"key", forge.String("\x00"), `"0x00"`},
		{"key", forge.Array(10, forge.String(hash)), `["0x` + digits + `"]`},
		{"txs", forge.Array(10, forge.String("A"), forge.String("")), `["41",""]`},
		{"distribution", forge.String("\x01\x01\x00\x00\x00\x00\x00\x00"), `[257]`},
		{"compressed_data", forge.String("\x05\xac\x02"), `[5,300]`},
		{"compressed_data", forge.String("\x05\xac"), `"0x05ac"`},
		{"m_ip", forge.Integer(6, 16908480), `"192.0.2.1"`},
		{"m_ip", forge.Integer(5, 16908480), `16908480`},
		{"addr", forge.String(strings.Repeat("\x00", 15) + "\x01"), `"::1"`},
		{"network_id", forge.String(mainnet), `"mainnet"`},
		{"network_id", forge.String(mainnet[:15] + "\xff"), `"1230f171-6104-4161-1731-008216a1a1ff"`},
		{"last_seen", forge.Integer(1, 86400), `"1970-01-02T00:00:00Z"`},
		{"last_seen", forge.Integer(5, 1<<60), `1152921504606846976`},
	} {
		tree := tt.Of(t, forge.Epee(forge.Member{Key: c.key, Value: c.value}), containers.Options{Decode: true})
		tt.Equal(t, tt.Compact(t, tree["decoded.json"]), `{"`+c.key+`":`+c.want+`}`)
	}
}

func TestNoVerifyReadsAsZanoDoes(t *testing.T) {
	data := forge.Epee(
		forge.Member{Key: "k", Value: forge.String("first")}, forge.Member{Key: "k", Value: forge.String("second")},
		forge.Member{Value: forge.Value{Type: 11, Data: []byte{7}}})
	tree := tt.Of(t, data, containers.Options{NoVerify: true})
	tt.Equal(t, tree.Below("root"), tt.Tree{"k": "first", "k~2": "second", "%": "true\n"})
	tt.Equal(t, tt.Compact(t, tree["data.json"]), `{"k":"first","k~2":"second","":true}`)
}
