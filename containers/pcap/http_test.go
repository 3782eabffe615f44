package pcap_test

import (
	"compress/gzip"
	"compress/zlib"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

var document = string(forge.Epee(forge.Member{Key: "status", Value: forge.String("OK")}))

func post(path, body string) string {
	return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: example.org\r\nContent-Length: %d\r\n\r\n%s", path, len(body), body)
}

// reply has a Content-Length unless there are other headers.
func reply(body string, headers ...string) string {
	if len(headers) == 0 {
		headers = []string{length(body)}
	}
	return "HTTP/1.1 200 OK\r\n" + strings.Join(headers, "\r\n") + "\r\n\r\n" + body
}

func length(body string) string { return fmt.Sprint("content-length: ", len(body)) }

func chunked(body string) (out string) {
	for part := range slices.Chunk([]byte(body), 11) {
		out += fmt.Sprintf("%x;name=value\r\n%s\r\n", len(part), part)
	}
	return out + "0\r\nTrailer: x\r\n\r\n"
}

func compressed(encoding, body string) string {
	var out strings.Builder
	var w io.WriteCloser
	switch encoding {
	case "gzip":
		w = gzip.NewWriter(&out)
	case "deflate":
		w = zlib.NewWriter(&out)
	default:
		w, _ = zstd.NewWriter(&out)
	}
	_, _ = io.WriteString(w, body)
	_ = w.Close()
	return out.String()
}

// exchange returns the segments of each text, which the sides send in turn.
func exchange(texts ...string) []segments {
	talk := forge.NewTalk(1, false)
	turns := []segments{talk.Open()}
	for i, text := range texts {
		turns = append(turns, talk.Send(i%2, []byte(text), 16))
	}
	return append(turns, talk.Close())
}

func TestHTTPBodies(t *testing.T) {
	replies := []string{
		reply(document), "HTTP/1.1 100 Continue\r\n\r\n" + reply(document) + "\r\n", reply(chunked(document), "Transfer-Encoding: chunked"),
		reply(chunked(compressed("gzip", document)), "Transfer-Encoding: chunked", "Content-Encoding: gzip"),
	}
	for _, encoding := range []string{"gzip", "deflate", "zstd"} {
		body := compressed(encoding, document)
		replies = append(replies, reply(body, length(body), "Content-Encoding: "+encoding))
	}
	replies = append(replies, reply(document, "Connection: close"))
	var texts []string
	for _, r := range replies {
		texts = append(texts, post("/rpc/get_outs.bin?x=1", document), r)
	}
	tree := treeOf(t, exchange(texts...)...)
	want := tt.Of(t, []byte(document), containers.Options{})["data.json"]
	for i := range replies {
		for _, side := range []string{"client", "server"} {
			tt.Equal(t, tree[fmt.Sprintf("connections/0/%s/messages/%d-get_outs.bin/data.json", side, i)], want)
		}
	}
	tt.Equal(t, tt.Compact(t, tree["connections/0/client/messages/0-get_outs.bin/header.json"]),
		`{"method":"POST","path":"/rpc/get_outs.bin?x=1","headers":{"Host":"example.org","Content-Length":"21"},"offset":0}`)
	tt.Contains(t, tree["connections/0/server/messages/1-get_outs.bin/header.json"], `"status": 200`)
	tt.Equal(t, audit(t, ethernet.Bytes(slices.Concat(exchange(texts...)...)...)), "")
}

func TestRepliesHaveTheirRequestsName(t *testing.T) {
	bodies := func(packets ...segments) (all string) {
		tree := treeOf(t, packets...)
		for _, side := range []string{"client", "server"} {
			messages := tree.Below("connections/0/" + side + "/messages")
			for _, path := range slices.Sorted(maps.Keys(messages)) {
				if strings.HasSuffix(path, ".bin") && messages[path] != "" {
					all += path + "=" + messages[path] + " "
				}
			}
		}
		return all
	}
	pipelined := exchange("HEAD / HTTP/1.1\r\n\r\n"+post("/b", "")+post("/c", ""), reply("", "Content-Length: 9")+reply("B")+reply("C"))
	tt.Equal(t, bodies(pipelined...), "1-b/body.bin=B 2-c/body.bin=C ")

	long := strings.Repeat("B", 40)
	turns := exchange(post("/a", ""), reply("A"), post("/b", ""), reply(long), post("/c", ""), reply("C"))
	without := func(turn int) []segments { return slices.Delete(slices.Clone(turns), turn, turn+1) }
	tt.Equal(t, bodies(without(4)...), "0-a/body.bin=A 2-c/body.bin=C ")
	tt.Equal(t, bodies(without(3)...), "0-a/body.bin=A 1-c/body.bin=C 1-reply/body.bin="+long+" ")
	tt.Equal(t, bodies(turns[2:]...), "0-b/body.bin="+long+" 0-reply/body.bin=A 1-c/body.bin=C ")
	turns[4] = slices.Delete(turns[4], 3, 4)
	tt.Equal(t, bodies(turns...), "0-a/body.bin=A 1-b/partial.bin=BBBBBBBBB 2-c/body.bin=C ")
}

func TestOddBodiesAreShownAsTheyAre(t *testing.T) {
	bomb := strings.Repeat(compressed("zstd", string(make([]byte, 16<<20))), 17)
	for want, odd := range map[string][2]string{
		"unsupported Content-Encoding": {"x", "br"}, "cannot decompress": {"x", "gzip"},
		"over the expansion limit": {bomb, "zstd"}, "truncated": {document[:15], "identity"},
	} {
		turns := exchange(post("/a", ""), reply(odd[0], length(odd[0]), "Content-Encoding: "+odd[1]))
		tt.Equal(t, treeOf(t, turns...)["connections/0/server/messages/0-a/body.bin"], odd[0])
		tt.Contains(t, audit(t, ethernet.Bytes(slices.Concat(turns...)...)), want)
	}
}
