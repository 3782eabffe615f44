package main

import (
	"bytes"
	"cmp"
	"flag"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var record = flag.String("record", "", "add what this binfs program does to testdata/released")

// A surface collects the behaviour of binfs that a script could rely on, as facts of one line each.
// A release may add facts, but must keep those of the releases before it.
type surface struct {
	t     *testing.T
	env   []string
	facts map[string]bool
}

func newSurface(t *testing.T) *surface {
	home := t.TempDir()
	return &surface{t, []string{"HOME=" + home, "XDG_CACHE_HOME=" + home, "LC_ALL=C"}, map[string]bool{}}
}

func (s *surface) add(words ...string) { s.facts[strings.Join(words, " ")] = true }

// run runs binfs in testdata.
func (s *surface) run(args ...string) (stdout []byte, status string) {
	cmd := command(s.t, append([]string{cmp.Or(*record, "binfs")}, args...)...)
	cmd.Dir, cmd.Env = sample(""), append(os.Environ(), s.env...)
	stdout, err := cmd.Output()
	if cmd.ProcessState == nil {
		s.t.Fatal(err)
	}
	return stdout, strconv.Itoa(cmd.ProcessState.ExitCode())
}

// addOutput adds the status of a command line, and each line that it prints.
func (s *surface) addOutput(line string) {
	out, status := s.run(strings.Fields(line)...)
	s.add("status", line, "is", status)
	for printed := range bytes.Lines(out) {
		s.add("output", line+":", strconv.Quote(string(printed)))
	}
}

// check fails the test if s lacks any fact that is recorded in the named file of testdata/released.
// With -record it first adds the facts of s to that file.
func (s *surface) check(name string) {
	path := sample("released/" + name)
	text, err := os.ReadFile(path)
	if err != nil && *record == "" {
		s.t.Fatal(err)
	}
	released := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	if *record != "" {
		released = slices.AppendSeq(released, maps.Keys(s.facts))
		slices.Sort(released)
		released = slices.Compact(released)
		must(0, os.WriteFile(path, []byte(strings.Join(released, "\n")+"\n"), 0o644))
	}
	if len(released) == 0 {
		s.t.Fatalf("%s is empty", path)
	}
	const mostTold = 30
	gone := slices.DeleteFunc(released, func(fact string) bool { return s.facts[fact] })
	if len(gone) > 0 {
		s.t.Errorf("%d facts of %s are gone:\n%s", len(gone), name, strings.Join(gone[:min(len(gone), mostTold)], "\n"))
	}
}
