package web_test

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"testing"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	pt "github.com/binfs/binfs/containers/pcap/internal/pcaptest"
	"github.com/binfs/binfs/scripts/forge"
)

func TestRPCMethod(t *testing.T) {
	packed := pt.Compressed("gzip", `{"method":"m"}`)
	for request, want := range map[string]string{
		pt.Post("/json_rpc", `{"params":{"method":"inner"},"method":"get_info"}`):                         "get_info",
		pt.Post("/", `{"method":"login","jsonrpc":"2.0"}`):                                                "login",
		pt.Post("/pay", `{"method":"card"}`):                                                              "",
		pt.Post("/json_rpc", `{"method":["x"]}`):                                                          "",
		pt.Post("/json_rpc", `{"method":"cut`):                                                            "",
		pt.Post("/json_rpc", pt.Document):                                                                 "",
		"POST /json_rpc HTTP/1.1\r\nContent-Encoding: gzip\r\n" + pt.Length(packed) + "\r\n\r\n" + packed: "m",
	} {
		tree := pt.SoundTree(t, pt.CaptureOf(pt.Post("/first", ""), pt.Reply(""), request, pt.Continuing+pt.Reply(`{"method":"own","jsonrpc":"2.0"}`)))
		for _, dir := range []string{requestsDir, repliesDir} {
			var header struct {
				Method string `json:"rpc_method"`
			}
			second := pt.Names(tree, dir)[len("0-first "):]
			if err := json.Unmarshal([]byte(tree[dir+"/"+second+"/header.json"]), &header); err != nil || header.Method != want {
				t.Errorf("%q: %s has %q, %v", request, dir, header.Method, err)
			}
		}
	}
}

func TestOnlyAWholeJSONBodyIsDecoded(t *testing.T) {
	block := hex.EncodeToString(forge.MoneroBlock(16, forge.Transaction{Version: 2, Outputs: 1}))
	answer := func(body string) string {
		return pt.Reply(body, pt.Length(body), "Content-Type: application/json; charset=utf-8")
	}
	for r, want := range map[string]string{
		answer(`{"result":{"blob":"` + block + `"}}`): "blocks body.bin decoded.json header.json transactions",
		answer(`{"result":{"blob":"00"}}`):            "body.bin decoded.json header.json; 0-json_rpc: http body: damaged block at offset 19",
		answer(`{"a":}`):                              "body.bin header.json; 0-json_rpc: http body: malformed JSON at offset 5",
		pt.Reply("\ufeff{}"):                          "body.bin header.json; 0-json_rpc: http body: malformed JSON at offset 0",
		pt.Reply(` [{"a":"cut`):                       "body.bin header.json; 0-json_rpc: http body: ",
		pt.Reply("{}\x00"):                            "body.bin decoded.json header.json; 0-json_rpc: http body: bytes after the JSON at offset 2",
		pt.Reply("[INFO] text"):                       "body.bin header.json",
		pt.Reply("text"):                              "body.bin header.json",
		pt.Reply("{}", "Content-Length: 3"):           "header.json partial.bin",
	} {
		data, warned := pt.CaptureOf(pt.Post("/json_rpc", `{"method":"get_block"}`), r), ""
		tree := tt.Of(t, data, containers.Options{Decode: true, Warn: func(w string) { warned += "; " + w[len("test: connections/0/server: "):] }})
		got := pt.Names(tree, repliesDir+"/0-json_rpc") + warned
		tt.Equal(t, got[:min(len(got), len(want))], want)
		tt.Equal(t, fmt.Sprint(len(got) > len(want)), fmt.Sprint(warned != ""))
		tt.Equal(t, pt.Names(tt.Of(t, data, containers.Options{}), requestsDir+"/0-json_rpc"), "body.bin header.json")
	}
}
