package socks_test

import (
	"strings"
	"testing"

	"github.com/binfs/binfs/containers/pcap/internal/socks"
)

// check requires parse to return want and the size of sent, even though other bytes follow sent. It
// also requires parse to find no handshake in any shorter prefix.
func check(t *testing.T, parse func([]byte) socks.Handshake, sent string, want socks.Handshake) {
	t.Helper()
	want.Size = int64(len(sent))
	if got := parse([]byte(sent + "GET /")); got != want {
		t.Errorf("%q gives %+v, want %+v", sent, got, want)
	}
	for cut := range len(sent) {
		if got := parse([]byte(sent[:cut])); got != (socks.Handshake{}) {
			t.Errorf("%q is cut, but gives %+v", sent[:cut], got)
		}
	}
}

func TestClient(t *testing.T) {
	for target, sent := range map[string]string{
		"192.0.2.9:18081":   "\x04\x01\x46\xa1\xc0\x00\x02\x09me\x00",
		"example.org:18081": "\x04\x01\x46\xa1\x00\x00\x00\x01\x00example.org\x00",
		"192.0.2.9:80":      "\x05\x01\x00" + "\x05\x01\x00\x01\xc0\x00\x02\x09\x00\x50",
		"example.org:80":    "\x05\x02\x00\x02" + "\x01\x02me\x06secret" + "\x05\x01\x00\x03\x0bexample.org\x00\x50",
		"[2001:db8::]:80":   "\x05\x02\x00\x02" + "\x05\xf0\x00\x04\x20\x01\x0d\xb8" + strings.Repeat("\x00", 13) + "\x50",
	} {
		check(t, socks.ParseClient, sent, socks.Handshake{Version: sent[0], Target: target})
	}
}

func TestServer(t *testing.T) {
	for sent, version := range map[string]byte{
		"\x00\x5a\x00\x00\x00\x00\x00\x00":                        4,
		"\x05\x00" + "\x05\x00\x00\x01\x00\x00\x00\x00\x00\x00":   5,
		"\x05\x02" + "\x01\x00" + "\x05\xf1\x00\x03\x01x\x00\x00": 5,
	} {
		check(t, socks.ParseServer, sent, socks.Handshake{Version: version})
	}
	for _, refusal := range []string{"\x05\xff", "\x05\x02\x01\x01"} {
		if whole, followed := socks.ParseServer([]byte(refusal)), socks.ParseServer([]byte(refusal+"x")); whole.Size != int64(len(refusal)) || followed.Size != 0 {
			t.Errorf("%q gives %+v, and with more bytes %+v", refusal, whole, followed)
		}
	}
}

func TestChanceLikenesses(t *testing.T) {
	const address = "\x00\x01\xc0\x00\x02\x09\x00\x50"
	for _, sent := range []string{
		"GET / HTTP/1.1\r\n", "\x04\x09\x00\x50\xc0\x00\x02\x09\x00", "\x05\x01\x00\x05\x09" + address,
		"\x05\x01\x00" + "\x01\x00\x00" + "\x05\x01" + address, "\x00\x59" + address, "\x05\x00\x05\x20" + address,
	} {
		if client, server := socks.ParseClient([]byte(sent)), socks.ParseServer([]byte(sent)); client.Size+server.Size > 0 {
			t.Errorf("%q gives %+v and %+v", sent, client, server)
		}
	}
}
