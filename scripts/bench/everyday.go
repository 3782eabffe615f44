package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/binfs/binfs/scripts/forge"
)

// follow times grep -r in a spudpack that is mounted with and without --follow.
func (b *bench) follow() {
	t, subjects := newTable(), b.builds(b.goPack(), "assets")
	following := b.binfsOn("binfs --follow", b.goPack(), "assets")
	following.open = append(following.open, "--follow")
	for s := range b.turns(append(subjects, following)) {
		b.with(s, func(_ float64, files string) {
			t.ask(s.name, "first grep", grep(files))
			t.ask(s.name, "second grep", grep(files))
		})
	}
	t.print("seconds", current)
}

// bytes measures diff --hex and grep --hex beside the commands without that flag.
func (b *bench) bytes() {
	const size = 60 << 20
	edited := func() []byte {
		data := forge.Noise(1, size)
		data = slices.Delete(data, 50<<20, 50<<20+1000)
		copy(data[30<<20:], "replaced")
		return slices.Insert(data, 10<<20, []byte("inserted")...)
	}
	contents := map[string]func() []byte{
		"old": func() []byte { return forge.Noise(1, size) }, "edited": edited, "unrelated": func() []byte { return forge.Noise(2, size) },
	}
	for _, format := range []string{"spp", "ccff"} {
		input := func(name string) string {
			return b.file(fmt.Sprintf("bytes-%s.%s", name, format), func() []byte {
				if format == "ccff" {
					return forge.CCFF(forge.Section{Name: "f", Data: contents[name]()})
				}
				return forge.Pack{Assets: []forge.File{{Path: "f", Mode: 0o644, Data: contents[name]()}}}.Bytes()
			})
		}
		diff := func(name, other string, flags ...string) subject {
			return subject{name: name, open: b.direct(b.binfsOn("", "", ""), "diff", append(flags, input("old"), input(other))...)}
		}
		t := newTable()
		for s := range b.turns([]subject{diff("diff", "edited"), diff("diff --hex", "edited", "--hex"), diff("diff --hex, unrelated", "unrelated", "--hex")}) {
			out := t.timeWithPeakFor(1, s.name, s.open...)
			expect(fmt.Sprint(strings.Count(out, "\n@@ -0x")), map[string]string{"diff": "0", "diff --hex": "3", "diff --hex, unrelated": "1"}[s.name])
		}
		t.print(format, "diff")
	}

	t := newTable()
	search := func(name string, args ...string) subject {
		return subject{name: name, open: b.direct(b.binfsOn("", "", ""), "grep", append(args, "-l", b.goPack())...)}
	}
	for s := range b.turns([]subject{search("grep -aF", "-aF", needle), search("grep --hex", "--hex", fmt.Sprintf("% x", needle))}) {
		t.ask(s.name, "search", func() string { return run("", s.open...) })
	}
	t.print("seconds", "grep -aF")
}
