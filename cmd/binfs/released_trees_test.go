package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// releasedSources are the sources whose trees users may rely on, each with the
// flags that open it.
const releasedSources = `contract.rsk
every-type.epee
get_blocks_by_height.bin
get_hashes.bin
get_o_indexes.bin
get_outs.bin
get_outs.http
kit-v4.spp
names.ccff
same-content.stone
sync-server.levin
webapp-v1.spp
webapp-v3.spp
captures/node.pcap
captures/node-any.pcapng
faults/two-frames.zst
manifests
manifests/1.bin
repo
repo/history/200/x86_64/stone.index
--repo repo
--repo --root hello --root libgreet-devel repo#tag/old
--repo --root greet --root greet-dbginfo programs
--repo --with update/new --root app update/old`

var (
	// A dump has a line for each entry's type, path and attributes, and then its content indented.
	dumpEntry = regexp.MustCompile(`(?m)^(\w+ .*) mode=(\d+)(.*)\n((?:[\t ].*\n)*)`)
	dumpXattr = regexp.MustCompile(`user\.[\w.]+`)
	dumpLink  = regexp.MustCompile(` link=\S+`)
	// laterTimelineKeys matches the keys of a timeline's line from "connection" on. The keys before
	// it must keep their values, while these need only keep their kinds.
	laterTimelineKeys = regexp.MustCompile(`, "connection": .*`)
)

// addKeys adds each key of a JSON text, by its path, with the kind of its value.
func (s *surface) addKeys(where, path string, text []byte) {
	var object map[string]json.RawMessage
	var array []json.RawMessage
	switch {
	case json.Unmarshal(text, &object) == nil:
		for key, value := range object {
			s.addKeys(where, path+"."+key, value)
		}
	case json.Unmarshal(text, &array) == nil:
		s.add("key", where, strconv.Quote(path), "array")
		for _, value := range array {
			s.addKeys(where, path+"[]", value)
		}
	case bytes.HasPrefix(text, []byte(`"`)):
		s.add("key", where, strconv.Quote(path), "string")
	case json.Valid(text):
		s.add("key", where, strconv.Quote(path), "literal")
	}
}

// addTree adds every entry that dump prints. A JSON file may gain keys; any
// other file must keep its content.
func (s *surface) addTree(label string, args ...string) {
	dump, _ := s.run(append([]string{"dump"}, args...)...)
	info, err := os.Stat(sample(label))
	folder := err == nil && info.IsDir()
	for _, m := range dumpEntry.FindAllStringSubmatch(string(dump), -1) {
		entry, mode, attributes, content := m[1], m[2], m[3], m[4]
		where := label + ": " + entry
		s.add("path", where)
		for _, xattr := range dumpXattr.FindAllString(attributes, -1) {
			s.add("xattr", where, xattr)
		}
		if folder {
			mode = "-" // It depends on the umask of the checkout.
		}
		holds := mode + dumpLink.FindString(attributes)
		if strings.HasSuffix(entry, "timeline.jsonl") {
			for line := range strings.Lines(content) {
				s.addKeys(where, "", []byte(line))
			}
			content = laterTimelineKeys.ReplaceAllString(content, "}")
		}
		if strings.HasSuffix(entry, ".json") {
			s.addKeys(where, "", []byte(content))
		} else if content != "" {
			holds += fmt.Sprintf(" %.4x", sha256.Sum256([]byte(content)))
		}
		s.add("holds", where, holds)
	}
}

func (s *surface) addSource(source string) {
	args := strings.Fields(source)
	for _, name := range []string{"ls -R", "info", "verify"} {
		out, _ := s.run(append(strings.Fields(name+" --json"), args...)...)
		s.addKeys(source+": "+name, "", out)
	}
	s.addTree(source, args...)
	// What only a flag shows is recorded with that flag.
	for _, flag := range []string{"--raw", "--recursive", "--decode"} {
		with := &surface{s.t, s.env, map[string]bool{}}
		with.addTree(source, append(args, flag)...)
		for fact := range with.facts {
			if !s.facts[fact] {
				s.add(fact, flag)
			}
		}
	}
}

func TestReleasedTrees(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	s := newSurface(t)
	for source := range strings.SplitSeq(releasedSources, "\n") {
		s.addSource(source)
	}
	s.check("trees.txt")
}
