package monero_test

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/containers/internal/monero"
	"github.com/binfs/binfs/containers/internal/monero/chain"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/forge"
)

// truth.json has monerod's own JSON.
func TestRecordedBlocks(t *testing.T) {
	var truth struct {
		Blocks       map[string]struct{ JSON json.RawMessage }
		Transactions map[string]map[string]json.RawMessage
	}
	if err := json.Unmarshal(tt.Sample(t, "wallet/truth.json"), &truth); err != nil {
		t.Fatal(err)
	}
	for form, key := range map[string]string{"full": "json", "pruned": "pruned_json"} {
		tree := tt.Of(t, tt.Sample(t, "wallet/get_blocks_"+form+".bin"), containers.Options{Decode: true, Warn: func(w string) { t.Error(w) }})
		tt.Equal(t, fmt.Sprint(len(tree.Below("blocks")), len(tree.Below("transactions"))), "7 10")
		for id, want := range truth.Blocks {
			tt.Equal(t, tt.Compact(t, tree["blocks/"+id+".json"]), tt.Compact(t, string(want.JSON)))
			tt.Contains(t, tree["decoded.json"], id)
		}
		for id, want := range truth.Transactions {
			tt.Equal(t, tt.Compact(t, tree["transactions/"+id+".json"]), tt.Compact(t, string(want[key])))
		}
	}
}

var (
	miner  = forge.Transaction{Version: 2, Outputs: 1}
	recent = forge.Transaction{Version: 2, Type: 6, Inputs: 1, Ring: 2, Outputs: 2}
	early  = forge.Transaction{Version: 1, Inputs: 1, Ring: 2, Outputs: 2}

	recentID, earlyID = idOf(recent), idOf(early)
	block             = forge.MoneroBlock(16, miner, recentID, earlyID)
	blockID           = func() chain.Hash {
		b, _ := chain.ReadBlock(block, jsonw.New(io.Discard))
		return b.ID()
	}()
	nicknames = strings.NewReplacer(recentID.String(), "recent", earlyID.String(), "early", idOf(miner).String(), "miner", blockID.String(), "block")
)

func idOf(tx forge.Transaction) chain.Hash {
	read, _ := chain.ReadTransaction(tx.Bytes(), jsonw.New(io.Discard))
	return read.ID(chain.Hash{})
}

// found returns the names of the files in blocks/ and transactions/, with "(pruned)" after each
// pruned transaction. It also checks that decoded.json lists their ids.
func found(t *testing.T, tree tt.Tree) string {
	t.Helper()
	var lists struct {
		Blocks       []string `json:"binfs_blocks"`
		Transactions []string `json:"binfs_transactions"`
	}
	if err := json.Unmarshal([]byte(tree["decoded.json"]), &lists); err != nil {
		t.Fatal(err)
	}
	var all []string
	for dir, listed := range map[string][]string{"blocks": lists.Blocks, "transactions": lists.Transactions} {
		var ids []string
		for name, text := range tree.Below(dir) {
			if name = strings.TrimSuffix(name, ".json"); len(name) == 64 {
				ids = append(ids, name)
			}
			if strings.Contains(text, "k_image") && !strings.Contains(text, `"signatures`) && !strings.Contains(text, "rctsig_prunable") {
				name += "(pruned)"
			}
			all = append(all, nicknames.Replace(name))
		}
		tt.Equal(t, slices.Sorted(slices.Values(listed)), slices.Sorted(slices.Values(ids)))
		if _, exists := tree[dir]; exists && len(tree.Below(dir)) == 0 {
			t.Errorf("%s is empty", dir)
		}
	}
	slices.Sort(all)
	return strings.Join(all, " ")
}

func text(key string, blob []byte) forge.Member {
	return forge.Member{Key: key, Value: forge.String(string(blob))}
}

func txs(blobs ...[]byte) forge.Member {
	var values []forge.Value
	for _, blob := range blobs {
		values = append(values, forge.String(string(blob)))
	}
	return forge.Member{Key: "txs", Value: forge.Array(10, values...)}
}

func objects(key string, values ...forge.Value) forge.Member {
	return forge.Member{Key: key, Value: forge.Array(12, values...)}
}

func entry(members ...forge.Member) forge.Member {
	return objects("blocks", forge.Object(append(members, text("block", block))...))
}

func fluffy(members ...forge.Member) forge.Member {
	return forge.Member{Key: "b", Value: forge.Object(append(members, text("block", block))...)}
}

func pruned(tx forge.Transaction) forge.Value {
	return forge.Object(text("blob", tx.Pruned()), text("prunable_hash", make([]byte, 32)))
}

func TestEpeeCarriers(t *testing.T) {
	for _, c := range []struct {
		want string
		root forge.Member
	}{
		{"block early miner recent", entry(txs(recent.Bytes(), early.Bytes()))},
		{"block early(pruned) miner recent(pruned)", entry(objects("txs", pruned(recent), pruned(early)))},
		{"block miner unknown-0(pruned)", entry(objects("txs", pruned(early)))},
		{"block early miner unknown-0(pruned)", entry(objects("txs", forge.Object(text("blob", early.Bytes())), pruned(recent)))},
		{"block miner unknown-0(pruned) unknown-1(pruned)", fluffy(objects("txs", pruned(early), pruned(recent)))},
		{"block early miner", fluffy(txs(early.Bytes()))},
		{"early recent", txs(early.Bytes(), recent.Bytes(), recent.Bytes())},
		{"block miner", text("first_block", block)},
		{"recent(pruned)", objects("added_pool_txs", forge.Object(text("tx_blob", recent.Pruned()), text("tx_hash", recentID[:])))},
		{"", text("first_block", nil)},
		{"", text("blocks", recentID[:])},
		{"", text("blob", []byte("another program's"))},
	} {
		tree := tt.Of(t, forge.Levin(2004, forge.Request, forge.Epee(c.root)), containers.Options{Decode: true, Warn: func(w string) { t.Error(w) }})
		tt.Equal(t, found(t, tree.Below("messages/0-response-get-objects")), c.want)
	}
}

func TestABadBlobSpoilsNothingElse(t *testing.T) {
	prefix, _, _ := recent.Parts()
	for want, bad := range map[string][]byte{"damaged transaction at offset": recent.Bytes()[:300], "not checked, and stays hex: RingCT type 7 is either newer than binfs or junk": append(prefix, 7)} {
		data := forge.Epee(entry(objects("txs", forge.Object(text("blob", bad)), pruned(early))))
		tt.Of(t, data, containers.Options{Warn: func(w string) { t.Error("without Decode: ", w) }})
		var warnings string
		tree := tt.Of(t, data, containers.Options{Decode: true, Warn: func(w string) { warnings += w }})
		tt.Equal(t, found(t, tree), "block early(pruned) miner")
		tt.Contains(t, tree["decoded.json"], hex.EncodeToString(bad))
		tt.Contains(t, warnings, want)
		failures := tt.Of(t, data, containers.Options{Decode: true, Audit: true}).Failures()
		if len(tree.Failures()) > 0 || len(failures) > 0 == strings.Contains(want, "newer") {
			t.Errorf("%s: an audit finds %v", want, failures)
		}
	}
}

func TestWhatAMessageContradictsIsDamage(t *testing.T) {
	wrongHash := forge.Object(text("blob", recent.Pruned()), text("prunable_hash", earlyID[:]))
	alone := forge.Object(text("block", forge.MoneroBlock(16, miner)), txs(recent.Bytes()))
	for _, c := range []struct {
		want, warning string
		root          forge.Member
	}{
		{"miner unknown-0(pruned) unknown-1(pruned)", "its block does not list", entry(objects("txs", wrongHash, pruned(early)))},
		{"miner recent", "its block does not list", objects("blocks", alone)},
		{"recent", "the message states", objects("added_pool_txs", forge.Object(text("tx_blob", recent.Bytes()), text("tx_hash", earlyID[:])))},
		{"block miner", "cut short", fluffy(txs(early.Pruned(), recent.Pruned()))},
		{"block early miner", "cut short", entry(txs(recent.Pruned(), early.Bytes()))},
		{"recent", "cut short", txs(recent.Bytes(), recent.Pruned())},
		{"", "damaged transaction", txs(nil)},
		{"", "damaged block", objects("blocks", forge.Object(text("block", nil)))},
	} {
		data, warnings := forge.Epee(c.root), ""
		got := found(t, tt.Of(t, data, containers.Options{Decode: true, Warn: func(w string) { warnings += w }}))
		audit := tt.Of(t, data, containers.Options{Decode: true, Audit: true}).Failures()
		if !strings.HasSuffix(got, c.want) || !strings.Contains(warnings, c.warning) || len(audit) == 0 {
			t.Errorf("got %q, %q and %v, want %q and %q", got, warnings, audit, c.want, c.warning)
		}
	}
}

func TestTooManyValues(t *testing.T) {
	root := monero.NewOutline()
	for range limit.BlobValues + 1 {
		root.Add("txs")
	}
	var warning string
	_, _ = monero.EpeeBlobs(format.Input{Warn: func(w string) { warning = w }}, root)
	tt.Contains(t, warning, "too many values")
}

// decodeJSON decodes a JSON body, and returns the files of its tree. Any warnings are under the key
// "warnings".
func decodeJSON(t *testing.T, body string) (tt.Tree, error) {
	tree := tt.Tree{}
	data := io.NewSectionReader(strings.NewReader(body), 0, int64(len(body)))
	j, err := monero.ReadJSON(format.Input{Data: data, Warn: func(w string) { tree["warnings"] += w }})
	if err != nil {
		return nil, err
	}
	return tree, index.Walk(t.Context(), ".", index.Entry{Dir: j.Dir(j.Method)}, func(path string, e index.Entry, err error) error {
		if err != nil || e.File == nil {
			return err
		}
		r, err := e.File.Open(t.Context())
		if err != nil {
			return err
		}
		content, err := io.ReadAll(r)
		tree[path] = string(content)
		return err
	})
}

func TestJSONCarriers(t *testing.T) {
	_, _, prunable := recent.Parts()
	blobs := strings.NewReplacer(
		"RECENT", hex.EncodeToString(recent.Bytes()), "PRUNED", hex.EncodeToString(recent.Pruned()), "PRUNABLE", hex.EncodeToString(prunable),
		"EARLY", strings.ToUpper(hex.EncodeToString(early.Pruned())), "ID", earlyID.String(), "MINER", hex.EncodeToString(miner.Bytes()),
		"BLOCK", hex.EncodeToString(block))
	for body, want := range map[string]string{
		`{"tx_as_hex":"RECENT"}`:                                                        "recent",
		`{"txs_as_hex":["","RECENT"]}`:                                                  "recent",
		`{"txs":[{"as_hex":"RECENT"}],"txs_as_hex":["RECENT"]}`:                         "recent",
		`{"txs":[{"as_hex":"","pruned_as_hex":"PRUNED","prunable_as_hex":"PRUNABLE"}]}`: "recent",
		`{"txs":[{"pruned_as_hex":"MINER","prunable_hash":"ID"}]}`:                      "miner",
		`{"txs":[{"pruned_as_hex":"EARLY","prunable_hash":"ID","tx_hash":"ID"}]}`:       "early(pruned)",
		`{"txs":[{"pruned_as_hex":"PRUNED","tx_hash":"short"}]}`:                        "unknown-0(pruned)",
		`{"txs":[{"as_hex":"RECENT","tx_hash":"ID"}]}`:                                  "recent, the message states",
		`{"txs":[{"pruned_as_hex":"PRUNED","prunable_hash":"ID","tx_hash":"ID"}]}`:      "unknown-0(pruned), the message states",
		`{"tx_as_hex":"PRUNED"}`:                                                        ", cut short",
		`{"tx_as_hex":""}`:                                                              ", damaged transaction",
		`{"result":{"blocktemplate_blob":"","status":"BUSY"}}`:                          "",
		`{"tx_as_hex":"RECENT",}`:                                                       "recent",
		`{"tx_as_hex":"RECENT"} // sent`:                                                "recent, bytes after the JSON",
		`{"tx_as_hex":"RECENT" `:                                                        "recent, no closing brace",
		`{"tx_as_hex":"MINER","tx_as_hex":"RECENT"}`:                                    "recent, repeated key",
		`{"transactions":[{"tx_blob":"RECENT"},{"id_hash":"ID","tx_blob":"EARLY"}]}`:    "early(pruned) recent",
		`{"result":{"blob":"BLOCK","block_header":{}}}`:                                 "block miner",
		`{"result":{"blocktemplate_blob":"BLOCK","blockhashing_blob":"00"}}`:            "block miner",
		`{"method":"add_aux_pow","params":{"blocktemplate_blob":"BLOCK"}}`:              "block miner",
		`{"params":["BLOCK"],"method":"submit_block"}`:                                  "block miner",
		`{"params":["BLOCK"],"method":"other","result":{"blob":"00"}}`:                  "",
		`{"tx_as_hex":"no hex"}`:                                                        ", not hex",
	} {
		tree, err := decodeJSON(t, blobs.Replace(body))
		if err != nil {
			t.Fatal(body, err)
		}
		files, warning, _ := strings.Cut(want, ", ")
		if got := found(t, tree); got != files || !strings.Contains(tree["warnings"], warning) || warning == "" && tree["warnings"] != "" {
			t.Errorf("%s has %q in %q, and warns %q", body, got, slices.Sorted(maps.Keys(tree)), tree["warnings"])
		}
	}
}

func TestJSONBecomesStrict(t *testing.T) {
	var everyByte []byte
	for b := range 256 {
		everyByte = append(everyByte, byte(b))
	}
	hash, digits := strings.Repeat("\xab", 32), strings.Repeat("ab", 32)
	for body, want := range map[string]string{
		string(tt.Sample(t, "wallet/every-byte.json")): `{"id":"0x` + hex.EncodeToString(everyByte) +
			`","jsonrpc":"2.0","result":{"count":117,"status":"OK","untrusted":false}}`,
		"\t [18446744073709551615 ,-1.50e+3,null,[{}], true]\r\n":                                                                  `[18446744073709551615,-1.50e+3,null,[{}],true]`,
		`["\u0000\u000B","\u00e9\ud83d\ude00\/\n","\ud83d"]`:                                                                       `["0x000b","é😀/\n","0xeda0bd"]`,
		`{"tx_hashes":"` + hash + hash + `","a":{"tx_hashes":""}}`:                                                                 `{"tx_hashes":["` + digits + `","` + digits + `"],"a":{"tx_hashes":[]}}`,
		"{\v" + `"a":[True,NULL,007,-00.5,0],"b":{"c":"\x",},}`:                                                                    `{"a":[true,null,7,-0.5,0],"b":{"c":"x"}}`,
		`{"tx_hashes":["` + digits + `"],"hashes":"` + digits + `"}`:                                                               "",
		`{"blob":"0102","addr":"192.0.2.100:8080","key":"` + digits[:32] + `"}`:                                                    "",
		`{"compressed_data":"AB","backlog":"` + "\x01\x02" + `"}`:                                                                  `{"compressed_data":[65,66],"backlog":"0x0102"}`,
		`{"backlog":"` + "\x01\x00\x00\x00\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\xff\xff\xff\xff\xff\xff\xff\xff" + `"}`: `{"backlog":[{"weight":1,"fee":256,"time_in_pool":18446744073709551615}]}`,
	} {
		tree, err := decodeJSON(t, body)
		if err != nil {
			t.Fatal(body, err)
		}
		tt.Equal(t, tt.Compact(t, tree["decoded.json"]), cmp.Or(want, body))
	}
}

func TestWhatIsNotJSON(t *testing.T) {
	for _, body := range []string{"", "1", `"a"`, "[", `{"a":{`, `{"a":["b"`, `{"a":1`, "{,}", "[1,]", "[,1]", "[1 2]", `{"a"}`, `{a:1}`, "[nul]", `["\u12"]`, "[]]", "[}", strings.Repeat("[", 1e5)} {
		if _, err := decodeJSON(t, body); err == nil {
			t.Errorf("%.20q passes", body)
		}
	}
}

// FuzzJSON checks that the parser accepts every object or array that encoding/json accepts, within
// the limit on depth, and that decoded.json is always valid JSON.
func FuzzJSON(f *testing.F) {
	f.Add(`{"a":[1,-2.5e3,true,"\u00e9\v"],"tx_hashes":"","txs":[{"as_hex":"` + hex.EncodeToString(recent.Bytes()) + `"}]}`)
	f.Fuzz(func(t *testing.T, body string) {
		if len(body) > 1024 { // Longer files would need a cache.
			return
		}
		tree, err := decodeJSON(t, body)
		start := bytes.TrimSpace([]byte(body + "."))[0]
		isJSON := json.Valid([]byte(body)) && (start == '{' || start == '[') && strings.Count(body, "[")+strings.Count(body, "{") < limit.EpeeDepth
		if err == nil && !json.Valid([]byte(tree["decoded.json"])) || err != nil && isJSON {
			t.Fatalf("got %q, %v", tree, err)
		}
	})
}
