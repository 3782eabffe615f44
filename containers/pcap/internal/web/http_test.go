package web_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	pt "github.com/binfs/binfs/containers/pcap/internal/pcaptest"
)

func TestHTTPBodies(t *testing.T) {
	replies := []string{
		pt.Reply(pt.Document), "HTTP/1.1 100 Continue\r\n\r\n" + pt.Reply(pt.Document) + "\r\n", pt.Reply(pt.Chunked(pt.Document), "Transfer-Encoding: chunked"),
		pt.Reply(pt.Chunked(pt.Compressed("gzip", pt.Document)), "Transfer-Encoding: chunked", "Content-Encoding: gzip"),
	}
	for _, encoding := range []string{"gzip", "deflate", "zstd"} {
		body := pt.Compressed(encoding, pt.Document)
		replies = append(replies, pt.Reply(body, pt.Length(body), "Content-Encoding: "+encoding))
	}
	replies = append(replies, pt.Reply(pt.Document, "Connection: close"))
	var texts []string
	for _, r := range replies {
		texts = append(texts, pt.Post("/rpc/get_outs.bin?x=1", pt.Document), r)
	}
	tree := pt.TreeOf(t, pt.Exchange(texts...)...)
	want := tt.Of(t, []byte(pt.Document), containers.Options{})["data.json"]
	for i := range replies {
		for _, side := range []string{"client", "server"} {
			tt.Equal(t, tree[fmt.Sprintf("connections/0/%s/messages/%d-get_outs.bin/data.json", side, i)], want)
		}
	}
	tt.Equal(t, tt.Compact(t, tree["connections/0/client/messages/0-get_outs.bin/header.json"]),
		`{"method":"POST","path":"/rpc/get_outs.bin?x=1","headers":{"Host":"example.org","Content-Length":"21"},"offset":0}`)
	tt.Contains(t, tree["connections/0/server/messages/1-get_outs.bin/header.json"], `"status": 200`)
	tt.Equal(t, pt.Audit(t, pt.Ethernet.Bytes(slices.Concat(pt.Exchange(texts...)...)...)), "")
}

func TestRepliesHaveTheirRequestsName(t *testing.T) {
	bodies := func(packets ...pt.Segments) (all string) {
		tree := pt.TreeOf(t, packets...)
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
	pipelined := pt.Exchange("HEAD / HTTP/1.1\r\n\r\n"+pt.Post("/b", "")+pt.Post("/c", ""), pt.Reply("", "Content-Length: 9")+pt.Reply("B")+pt.Reply("C"))
	tt.Equal(t, bodies(pipelined...), "1-b/body.bin=B 2-c/body.bin=C ")

	long := strings.Repeat("B", 40)
	turns := pt.Exchange(pt.Post("/a", ""), pt.Reply("A"), pt.Post("/b", ""), pt.Reply(long), pt.Post("/c", ""), pt.Reply("C"))
	without := func(turn int) []pt.Segments { return slices.Delete(slices.Clone(turns), turn, turn+1) }
	tt.Equal(t, bodies(without(4)...), "0-a/body.bin=A 2-c/body.bin=C ")
	tt.Equal(t, bodies(without(3)...), "0-a/body.bin=A 1-c/body.bin=C 1-reply/body.bin="+long+" ")
	tt.Equal(t, bodies(turns[2:]...), "0-b/body.bin="+long+" 0-reply/body.bin=A 1-c/body.bin=C ")
	turns[4] = slices.Delete(turns[4], 3, 4)
	tt.Equal(t, bodies(turns...), "0-a/body.bin=A 1-b/partial.bin=BBBBBBBBB 2-c/body.bin=C ")
}

func TestOddBodiesAreShownAsTheyAre(t *testing.T) {
	bomb := strings.Repeat(pt.Compressed("zstd", string(make([]byte, 16<<20))), 17)
	for want, odd := range map[string][2]string{
		"unsupported Content-Encoding": {"x", "br"}, "cannot decompress": {"x", "gzip"},
		"over the expansion limit": {bomb, "zstd"}, "truncated": {pt.Document[:15], "identity"},
	} {
		turns := pt.Exchange(pt.Post("/a", ""), pt.Reply(odd[0], pt.Length(odd[0]), "Content-Encoding: "+odd[1]))
		tt.Equal(t, pt.TreeOf(t, turns...)["connections/0/server/messages/0-a/body.bin"], odd[0])
		tt.Contains(t, pt.Audit(t, pt.Ethernet.Bytes(slices.Concat(turns...)...)), want)
	}
}
