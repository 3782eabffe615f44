package chain

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/scripts/forge"
)

var longHex = regexp.MustCompile(`"[0-9a-f]{16,}"`)

// sketch returns compact JSON without quotes, and with K for each key and #N for
// any other N bytes of hex.
func sketch[T any](t *testing.T, read func([]byte, *jsonw.Writer) (T, error), blob []byte) (T, string) {
	t.Helper()
	var text, compact bytes.Buffer
	w := jsonw.New(&text)
	value, err := read(blob, w)
	if err := errors.Join(err, w.Close(), json.Compact(&compact, text.Bytes())); err != nil {
		t.Fatal(err)
	}
	short := longHex.ReplaceAllStringFunc(compact.String(), func(s string) string { return "#" + strconv.Itoa(len(s)/2-1) })
	return value, strings.NewReplacer(`"`, "", "#32", "K").Replace(short)
}

// kinds has each kind of transaction, with two inputs, rings of three and one output.
var kinds = func() (all []forge.Transaction) {
	for rct := range typeBulletproofPlus + 1 {
		all = append(all, forge.Transaction{Version: min(2, 1+rct), Type: rct, Inputs: 2, Ring: 3, Outputs: 1})
	}
	return all
}()

func TestEveryKindOfTransaction(t *testing.T) {
	const (
		wide, narrow = "ecdhInfo:[{mask:K,amount:K}],outPk:[K]}", "ecdhInfo:[{amount:#8}],outPk:[K]}"
		borromean    = "rangeSigs:[{asig:#4128,Ci:#2048}]"
		lr           = "L:[K,K,K,K,K,K,K],R:[K,K,K,K,K,K,K]"
		bp           = "nbp:1,bp:[{A:K,S:K,T1:K,T2:K,taux:K,mu:K," + lr + ",a:K,b:K,t:K}]"
		mgs          = ",MGs:[{ss:[[K,K],[K,K],[K,K]],cc:K},{ss:[[K,K],[K,K],[K,K]],cc:K}]"
		clsags       = ",CLSAGs:[{s:[K,K,K],c1:K,D:K},{s:[K,K,K],c1:K,D:K}]"
		pseudo       = ",pseudoOuts:[K,K]"
		input        = "{key:{amount:0,key_offsets:[200,200,200],k_image:K}}"
	)
	for i, parts := range [][2]string{
		{"", "signatures:[#192,#192]"},
		{wide, borromean + ",MGs:[{ss:[[K,K,K],[K,K,K],[K,K,K]],cc:K}]"},
		{"pseudoOuts:[K,K]," + wide, borromean + mgs},
		{wide, bp + mgs + pseudo},
		{narrow, bp + mgs + pseudo},
		{narrow, bp + clsags + pseudo},
		{narrow, "nbp:1,bpp:[{A:K,A1:K,B:K,r1:K,s1:K,d1:K," + lr + "}]" + clsags + pseudo},
	} {
		tx, output := kinds[i], "{amount:1000,target:{key:K}}"
		if tx.Type == typeBulletproofPlus {
			output = "{amount:0,target:{tagged_key:{key:K,view_tag:5f}}}"
		}
		wantPruned := fmt.Sprintf("{version:%d,unlock_time:60,vin:[%s,%[2]s],vout:[%s],extra:[1,255]", tx.Version, input, output)
		prefix, base, prunable := tx.Parts()
		wantID, wantPrunedID := keccak(tx.Bytes()), Hash{}
		if tx.Version == 2 {
			wantPruned += fmt.Sprintf(",rct_signatures:{type:%d,txnFee:30000,%s", tx.Type, parts[0])
			parts[1] = "rctsig_prunable:{" + parts[1] + "}"
			a, b, c := keccak(prefix), keccak(base), keccak(prunable)
			wantID = keccak(a[:], b[:], c[:])
			wantPrunedID = wantID
		}

		whole, got := sketch(t, ReadTransaction, tx.Bytes())
		if want := wantPruned + "," + parts[1] + "}"; got != want || whole.Pruned || whole.ID(Hash{1}) != wantID {
			t.Errorf("%+v has id %v, and is\n%s\nwant\n%s", tx, whole.ID(Hash{1}), got, want)
		}
		pruned, got := sketch(t, ReadTransaction, tx.Pruned())
		if got != wantPruned+"}" || !pruned.Pruned || pruned.ID(keccak(prunable)) != wantPrunedID || pruned.ID(Hash{}) != (Hash{}) {
			t.Errorf("%+v, pruned, has id %v, and is\n%s", tx, pruned.ID(keccak(prunable)), got)
		}
	}
}

// The genesis block follows from the constants that define the main chain.
func TestGenesis(t *testing.T) {
	blob, _ := hex.DecodeString("010000" + strings.Repeat("00", 32) + "10270000" +
		"013c01ff0001ffffffffffff03029b2e4c0281c0b02e7c53291a94d1d0cbff8883f8024f5142ee494ffbbd088071" +
		"21017767aafcde9be00dcfd098715ebcf7f410daebc582fda69d24a28e9d0bc890d1" + "00")
	b, got := sketch(t, ReadBlock, blob)
	if id := b.ID().String(); id != "418015bb9ae982a1975da7d79277c2705727a56894ba0fb246adaabb1f4632e3" {
		t.Errorf("the id is %s", id)
	}
	if !strings.Contains(got, "prev_id:K,nonce:10000,miner_tx:{version:1,") || !strings.HasSuffix(got, ",signatures:[]},tx_hashes:[]}") {
		t.Errorf("got %s", got)
	}
	miner, got := sketch(t, ReadTransaction, blob[b.MinerSpan.Off:b.MinerSpan.End()])
	if id := miner.ID(Hash{}).String(); id != "c88ce9783b4f11190d7b9c17a69c1c52200f9faaee8e98dd07e6811175177139" || strings.Contains(got, "signatures") {
		t.Errorf("the miner's transaction has id %s, and is %s", id, got)
	}
}

// Monero's block 202612 has an ID that its bytes do not hash to. The block is too large to keep
// here, so the test makes the code take a small block for it.
func TestBlock202612KeepsItsID(t *testing.T) {
	blob := forge.MoneroBlock(1, forge.Transaction{Version: 1, Outputs: 1})
	defer func(sum string) { block202612Sum = sum }(block202612Sum)
	block202612Sum = keccak(blob).String()
	if b, _ := sketch(t, ReadBlock, blob); b.ID().String() != "bbd604d2ba11ba27935e006ed39c9bfdd99b76bf4a50654bc1e1e61217962698" {
		t.Errorf("the id is %s", b.ID())
	}
}

func TestTreeHash(t *testing.T) {
	pair := func(a, b Hash) Hash { return keccak(a[:], b[:]) }
	a, b, c, d, e, f := Hash{1}, Hash{2}, Hash{3}, Hash{4}, Hash{5}, Hash{6}
	for i, want := range []Hash{
		a, pair(a, b), pair(a, pair(b, c)), pair(pair(a, b), pair(c, d)),
		pair(pair(a, b), pair(c, pair(d, e))), pair(pair(a, b), pair(pair(c, d), pair(e, f))),
	} {
		if got := treeHash([]Hash{a, b, c, d, e, f}[:i+1]); got != want {
			t.Errorf("the root of %d leaves is wrong", i+1)
		}
	}
}

func TestRefusals(t *testing.T) {
	prefix, base, prunable := kinds[typeCLSAG].Parts()
	whole, miner := kinds[typeCLSAG].Bytes(), forge.Transaction{Version: 2, Outputs: 1}
	refuses := func(err error, want string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, ErrNewer) != strings.Contains(want, "newer") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for want, blob := range map[string][]byte{
		"transaction version 3 is either newer": slices.Concat([]byte{3}, whole[1:]),
		"RingCT type 7 is either newer":         slices.Concat(prefix, []byte{7}, base[1:], prunable),
		"input type 4 is either newer":          {2, 0, 1, 4, 0},
		"output type 1 is either newer":         {2, 0, 1, 0xff, 0, 1, 0, 1},
		"version 0":                             {0},
		"no inputs":                             {2, 0, 0, 0, 0},
		"not in its shortest form":              slices.Concat([]byte{0x82, 0}, whole[1:]),
		"beyond 64 bits":                        append([]byte{2}, bytes.Repeat([]byte{0xff}, 10)...),
		"length of vin too large":               {2, 0, 0xff, 0xff, 0xff, 0x7f},
		"left-over bytes":                       append(whole, 0),
	} {
		_, err := ReadTransaction(blob, jsonw.New(io.Discard))
		refuses(err, want)
	}
	for want, blob := range map[string][]byte{
		"left-over bytes":                  append(forge.MoneroBlock(16, miner), 0),
		"block version 17 is either newer": append(forge.MoneroBlock(17, miner), 0),
		"block version 18 is either newer": forge.MoneroBlock(18, miner),
		"block version 20 is either newer": slices.Insert(forge.MoneroBlock(20, miner), 43, bytes.Repeat([]byte{0x80, 0}, 33)...), // Wownero's signature and vote
		"tx_hashes too large":              forge.MoneroBlock(16, miner, Hash{})[:110],
	} {
		_, err := ReadBlock(blob, jsonw.New(io.Discard))
		refuses(err, want)
	}
	for cut := range whole {
		if _, err := ReadTransaction(whole[:cut], jsonw.New(io.Discard)); (err == nil) != (cut == len(prefix)+len(base)) || errors.Is(err, ErrNewer) {
			t.Errorf("cut at %d: got %v", cut, err)
		}
	}
}

func FuzzBlob(f *testing.F) {
	for _, tx := range kinds {
		f.Add(tx.Bytes())
		f.Add(tx.Pruned())
		f.Add(forge.MoneroBlock(1, forge.Transaction{Version: tx.Version, Outputs: 2}, Hash{1}, Hash{2}))
	}
	f.Fuzz(func(t *testing.T, blob []byte) {
		if _, err := ReadTransaction(blob, jsonw.New(io.Discard)); err == nil {
			tx, _ := sketch(t, ReadTransaction, blob)
			if !bytes.Equal(slices.Concat(tx.prefix, tx.base, tx.prunable), blob) || tx.Pruned != (tx.ID(Hash{}) == Hash{}) {
				t.Errorf("got %+v", tx)
			}
		}
		if _, err := ReadBlock(blob, jsonw.New(io.Discard)); err == nil {
			if b, _ := sketch(t, ReadBlock, blob); b.ID() == (Hash{}) || b.Miner.Pruned {
				t.Errorf("got %+v", b)
			}
		}
	})
}
