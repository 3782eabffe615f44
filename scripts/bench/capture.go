package main

import (
	"fmt"
	"log"
	"os"
	"os/exec"
	"strings"

	"github.com/binfs/binfs/scripts/forge"
)

// captureFile returns the path of a pcap file of about size bytes, and the number of messages in
// it. In the capture, 64 peers send Levin messages of 32 KiB, in TCP segments of at most segment
// bytes.
func (b *bench) captureFile(size int64, segment int) (path string, messages int) {
	const peers, overhead = 64, 70 // overhead is the bytes of headers in each packet
	message := forge.Levin(2002, forge.Request, forge.Epee(forge.Member{Key: "txs", Value: forge.String(string(forge.Noise(1, 32<<10)))}))
	messages = int(size) / (len(message) + len(message)/segment*overhead)
	return b.input(fmt.Sprintf("capture-%d-%d.pcap", size, segment), func(out string) {
		f, form := must(os.Create(out)), forge.Capture{Link: forge.Ethernet}
		must(f.Write(form.Bytes()))
		var talks [peers]*forge.Talk
		for i := range messages {
			if i < peers {
				talks[i] = forge.NewTalk(uint16(1024+i), false)
				must(f.Write(form.Append(nil, talks[i].Open()...)))
			}
			must(f.Write(form.Append(nil, talks[i%peers].Send(0, message, segment)...)))
		}
		check(f.Close())
	}), messages
}

// capture measures listing every message and value of large packet captures, with and without a
// mount. It then runs timeline.
func (b *bench) capture() {
	t := newTable()
	for _, c := range []struct {
		name    string
		size    int64
		segment int
	}{
		{"102 MiB, full packets", gibibyte / 10, 1448},
		{"1 GiB, full packets", gibibyte, 1448},
		{"1 GiB, 64 bytes in each packet", gibibyte, 64},
	} {
		path, messages := b.captureFile(c.size, c.segment)
		for s := range b.turns(b.rows(c.name, path, ".")) {
			t.time(s.name, "binfs ls -R", func() {
				expect(fmt.Sprint(strings.Count(run("", b.direct(s, "ls", "-R", path)...), "/txs\n")), fmt.Sprint(messages))
			})
			b.with(s, func(seconds float64, files string) {
				t.add(s.name, "mount", seconds)
				var listing string
				peak := peakMiB(b.server(files), func() {
					t.time(s.name, "ls connections", func() { run(files, "ls", "connections") })
					t.time(s.name, "then find", func() { listing = run(files, "find", "-name", "txs") })
				})
				t.add(s.name, "peak MiB", peak)
				expect(fmt.Sprint(strings.Count(listing, "\n")), fmt.Sprint(messages))
			})
		}
	}
	t.print("seconds", "")
	b.timeline()
}

// timeline compares how long it takes to print the timestamps in a large capture. binfs prints
// those of the messages, and tshark, if it is installed, those of the packets.
func (b *bench) timeline() {
	const tshark = "tshark -T fields"
	t := newTable()
	path, messages := b.captureFile(gibibyte, 1448)
	_, noTshark := exec.LookPath("tshark")
	if noTshark != nil {
		log.Print("timeline.jsonl is compared with nothing: ", noTshark)
	}
	for range b.rounds {
		if noTshark == nil {
			t.timeWithPeak(tshark, "tshark", "-r", path, "-T", "fields", "-e", "frame.time_epoch")
		}
		lines := t.timeWithPeak("cat timeline.jsonl", b.direct(b.binfsOn(current, path, "."), "cat", path, "timeline.jsonl")...)
		expect(fmt.Sprint(strings.Count(lines, `"end_time"`)), fmt.Sprint(messages))
	}
	t.print("1 GiB, full packets", tshark)
}
