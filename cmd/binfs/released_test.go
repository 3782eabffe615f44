package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var record = flag.String("record", "", "rewrite testdata/released/surface.txt from this binfs program")

// releasedSamples are the samples whose trees users may rely on.
var releasedSamples = strings.Fields(`contract.rsk every-type.epee get_blocks_by_height.bin get_hashes.bin get_o_indexes.bin
	get_outs.bin get_outs.http kit-v4.spp names.ccff same-content.stone sync-server.levin webapp-v1.spp webapp-v3.spp`)

// A surface is all that a script could rely on, one fact to a line.
type surface struct {
	t       *testing.T
	program string
	facts   map[string]bool
}

func (s *surface) add(words ...string) { s.facts[strings.Join(words, " ")] = true }

func (s *surface) run(args ...string) (stdout []byte, status string) {
	cmd := command(s.t, append([]string{s.program}, args...)...)
	stdout, _ = cmd.Output()
	return stdout, fmt.Sprint(cmd.ProcessState.ExitCode())
}

func (s *surface) addCommands() {
	top, _ := s.run("--help")
	names := []string{""}
	for _, m := range regexp.MustCompile(`(?m)^  ([a-z]+) +[A-Z]`).FindAllStringSubmatch(string(top), -1) {
		names = append(names, m[1])
	}
	for _, name := range names {
		help, _ := s.run(strings.Fields(name + " --help")...)
		for _, m := range regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \w)?`).FindAllStringSubmatch(string(help), -1) {
			value := map[bool]string{true: "VALUE", false: "alone"}[m[3] != ""]
			if s.add("flag", "binfs", name, m[2], value); m[1] != "" && m[2] != "--help" {
				s.add("flag", "binfs", name, m[1], "is", m[2])
			}
		}
	}
	rusk, pack := sample("contract.rsk"), sample("kit-v4.spp")
	for _, args := range [][]string{
		{"umount", "--help"}, {"ls", "-h"}, {"ls"}, {"ls", "missing"}, {"cat", rusk, "missing"}, {"verify", "missing"}, {"unmount", "missing"},
		{"diff", rusk, rusk}, {"diff", rusk, pack}, {"diff", rusk, "missing"},
		{rusk, "m", "-nsvf", "-o", "ro"},
		{rusk, "m", "-f", "-o", "allow_other,uid=1,gid=1,noexec,exec,rw,nofail,x-a,raw,recursive,no_verify,cache-dir=d,cache-size=1MiB,log-level=info"},
	} {
		_, status := s.run(args...)
		s.add("status", strings.ReplaceAll(strings.Join(args, " "), sample("")+"/", ""), "is", status)
	}
}

// addKeys adds each key of a JSON text, by its path, with the kind of its value.
func (s *surface) addKeys(where, path string, text []byte) {
	var object map[string]json.RawMessage
	var array []json.RawMessage
	switch kind := map[bool]string{true: "string", false: "literal"}[bytes.HasPrefix(text, []byte(`"`))]; {
	case json.Unmarshal(text, &object) == nil:
		for key, value := range object {
			s.addKeys(where, path+"."+key, value)
		}
	case json.Unmarshal(text, &array) == nil:
		s.add("key", where, strconv.Quote(path), "array")
		for _, value := range array {
			s.addKeys(where, path+"[]", value)
		}
	default:
		s.add("key", where, strconv.Quote(path), kind)
	}
}

func (s *surface) addSample(name string) {
	for _, command := range []string{"ls -R", "info", "verify"} {
		out, _ := s.run(append(strings.Fields(command), "--json", sample(name))...)
		s.addKeys(name+": "+command, "", out)
	}
	for _, flags := range []string{"", "--raw", "--recursive"} {
		dump, _ := s.run(append(strings.Fields("dump "+flags), sample(name))...)
		// Each entry is a line of its type, path and attributes, and its text indented.
		for _, m := range regexp.MustCompile(`(?m)^(\w+ .*) mode=\d+(.*)\n((?:\t.*\n)*)`).FindAllStringSubmatch(string(dump), -1) {
			where := name + ": " + m[1]
			add := func(words ...string) {
				if fact := strings.Join(words, " "); flags == "" || !s.facts[fact] {
					s.add(strings.TrimSpace(fact + " " + flags))
				}
			}
			add("path", where)
			for _, xattr := range regexp.MustCompile(`user\.[\w.]+`).FindAllString(m[2], -1) {
				add("xattr", where, xattr)
			}
			if strings.HasSuffix(m[1], ".json") && flags == "" {
				s.addKeys(where, "", []byte(m[3]))
			}
		}
	}
}

func TestNothingReleasedIsGone(t *testing.T) {
	s := &surface{t, cmp.Or(*record, "binfs"), map[string]bool{}}
	s.addCommands()
	for _, name := range releasedSamples {
		s.addSample(name)
	}
	path := sample("released/surface.txt")
	if *record != "" {
		must(0, os.WriteFile(path, []byte(strings.Join(slices.Sorted(maps.Keys(s.facts)), "\n")+"\n"), 0o644))
	}
	for fact := range strings.Lines(string(must(os.ReadFile(path)))) {
		if fact = strings.TrimSuffix(fact, "\n"); !s.facts[fact] {
			t.Errorf("gone: %s", fact)
		}
	}
}
