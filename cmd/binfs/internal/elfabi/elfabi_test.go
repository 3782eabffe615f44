package elfabi

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func read(data []byte) (*Interface, error) {
	return Read(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
}

func encode[T any](v T) []byte {
	data, err := binary.Append(nil, binary.BigEndian, v)
	if err != nil {
		panic(err)
	}
	return data
}

// library returns a big-endian 32-bit library without sections, whose soname and
// symbols all have the given name.
func library(name string, symbols int) []byte {
	const headerSize, segmentSize, dynamicAt, dynamicSize = 52, 32, 116, 48
	hash := encode([]uint32{0, uint32(1 + symbols)})
	table := bytes.Repeat(encode(elf.Sym32{Name: 1, Value: 1, Info: elf.ST_INFO(elf.STB_GLOBAL, elf.STT_FUNC), Shndx: 1}), 1+symbols)
	names := []byte("\x00" + name + "\x00")
	tag := func(tag elf.DynTag, value int) elf.Dyn32 { return elf.Dyn32{Tag: int32(tag), Val: uint32(value)} }
	tableAt := dynamicAt + dynamicSize + len(hash)
	dynamic := []elf.Dyn32{
		tag(elf.DT_SONAME, 1), tag(elf.DT_HASH, dynamicAt+dynamicSize), tag(elf.DT_SYMTAB, tableAt),
		tag(elf.DT_STRTAB, tableAt+len(table)), tag(elf.DT_STRSZ, len(names)), {},
	}
	size := uint32(tableAt + len(table) + len(names))
	segments := []elf.Prog32{
		{Type: uint32(elf.PT_LOAD), Flags: uint32(elf.PF_R | elf.PF_X), Filesz: size, Memsz: size},
		{Type: uint32(elf.PT_DYNAMIC), Off: dynamicAt, Vaddr: dynamicAt, Filesz: dynamicSize},
	}
	header := elf.Header32{Type: uint16(elf.ET_DYN), Machine: uint16(elf.EM_PPC), Version: 1, Phoff: headerSize, Phentsize: segmentSize, Phnum: 2}
	copy(header.Ident[:], "\x7fELF\x01\x02\x01")
	return slices.Concat(encode(header), encode(segments), encode(dynamic), hash, table, names)
}

func TestBigEndian32BitWithoutSections(t *testing.T) {
	got, err := read(library("x", 1))
	if err != nil || got.Soname != "x" || !slices.Equal(got.Exports, []Export{{Name: "x", Default: true, detail: "function"}}) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestEveryFieldOfTheHeaderCounts(t *testing.T) {
	before, _ := read(library("x", 1))
	for at, want := range map[int]string{7: "abi HPUX, version 0", 8: "abi NONE, version 1", 17: "type EXEC", 19: "machine PPC64, flags 0x0", 39: "machine PPC, flags 0x1"} {
		data := library("x", 1)
		data[at] ^= 1
		if after, err := read(data); err != nil || !slices.Equal(Diff(before, after)[1], []string{want}) {
			t.Errorf("byte %d: got %+v, %v; want %s", at, after, err, want)
		}
	}
}

// gcc builds the named file in dir, and returns its bytes. The first line of recipe has the
// compiler's flags, and the rest is C source.
func gcc(t *testing.T, dir, name, recipe string) []byte {
	t.Helper()
	if _, err := exec.LookPath("gcc"); testing.Short() || runtime.GOOS != "linux" || err != nil && os.Getenv("CI") == "" {
		t.Skip("this is slow, and needs a gcc that writes ELF")
	}
	flags, source, _ := strings.Cut(recipe, "\n")
	cmd := exec.Command("gcc", append([]string{"-xc", "-", "-o", name, "-Wl,--no-as-needed"}, strings.Fields(flags)...)...)
	cmd.Dir, cmd.Stdin = dir, strings.NewReader(source)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	data, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestDiffOfBuilds(t *testing.T) {
	dir := t.TempDir()
	for name, script := range map[string]string{"one": "V1 { global: f; };", "two": "V1 { global: f; }; V2 { global: g; } V1;"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(script), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	const lib, program = "-shared -fPIC -nostdlib ", "-no-pie -fno-pic -L. -la\n"
	gcc(t, dir, "liba.so", lib+"-Wl,--version-script,two\nint table[4]; void f(void) {} void g(void) {}")
	gcc(t, dir, "libb.so", lib)
	const f, callsF = "\nvoid f(void) {}", "void f(void); static __attribute__((used)) void c(void) { f(); }"
	cases := [][3]string{
		{lib + f, lib + "-O2 -s -Wl,--hash-style=sysv\nstatic volatile int n; void f(void) { n++; }", ""},
		{lib + f, lib + f + "static void (*volatile table[])(void) = {f}; static void *volatile self = (void *)&self;", ""},
		{lib + "\nstatic __thread char a[8];", lib + "\nstatic __thread char a[80];", ""},
		{lib + f, lib + f + "static __thread char a;", "+segment tls"},
		{lib + "\nint a[4];", lib + "\nint a[8];", "-symbol a (object, 16 bytes)|+symbol a (object, 32 bytes)"},
		{lib + "\nint a = 1;", lib + "\nconst int a = 1;", "-symbol a (object, 4 bytes)|+symbol a (object, 4 bytes, read-only)"},
		{lib + "\n__thread int a;", lib + "\n__thread char a;", "-symbol a (tls, 4 bytes)|+symbol a (tls, 1 bytes)"},
		{lib + f, lib + "\nint f;", "-segment executable|-symbol f (function)|+symbol f (object, 4 bytes)"},
		{lib + f, lib + "\n__attribute__((weak)) void f(void) {}", "-symbol f (function)|+symbol f (function, weak)"},
		{lib + f, lib + "-fvisibility=protected" + f, "-symbol f (function)|+symbol f (function, protected)"},
		{lib + f, lib + "-fvisibility=hidden" + f, "-symbol f"},
		{lib + "-Wl,--defsym,a=1", lib + "-Wl,--defsym,a=2", "-symbol a (notype, 0 bytes, value 0x1)|+symbol a (notype, 0 bytes, value 0x2)"},
		{lib + "-Wl,--version-script,one" + f, lib + "-Wl,--version-script,two" + f, "+version V2"},
		{lib + "-Wl,--version-script,one" + f, lib + "-Wl,--version-script,one" + f + `__asm__(".symver f,f@V1,remove");`, "-symbol f@@V1|+symbol f@V1"},
		{lib + "-L. -la\n" + callsF, lib + "-L. -la\n#define f g\n" + callsF, "-import f@V1|-requires V1 of liba.so|+import g@V2|+requires V2 of liba.so"},
		{lib + "\n__attribute__((weak)) " + callsF, lib + "\n" + callsF, "-import f (weak)|+import f (global)"},
		{lib + "-L. -la", lib + "-L. -lb -la", "+needed libb.so"},
		{lib + "-L. -la -lb", lib + "-L. -lb -la", "-order liba.so libb.so|+order libb.so liba.so"},
		{lib + "-Wl,--disable-new-dtags,-rpath,/a", lib + "-Wl,--enable-new-dtags,-rpath,/a,-soname,x", "-rpath /a|+runpath /a|+soname x"},
		{lib, lib + "-Wl,-z,nodelete,-z,execstack,-Bsymbolic,-F,x", "+filter x|+flag NODELETE|+flag SYMBOLIC|+stack executable"},
		{lib, lib + "\nstatic __attribute__((constructor)) void c(void) {}", "-initializers 0|+initializers 1|+segment executable"},
		{"-Wl,-I,/a -nostdlib -e f -pie" + f, "-Wl,-I,/b -nostdlib -e f -pie" + f, "-interpreter /a|+interpreter /b"},
		{program + "int main() {}", program + "extern int table[4]; int main() { return table[1]; }", "+import table"},
	}
	if runtime.GOARCH == "amd64" {
		cases = append(cases, [3]string{lib, lib + "-Wl,-z,x86-64-v3", "+property x86-isa-needed 0x4"})
		const static, usesTLS = "-ftls-model=initial-exec ", "\nstatic __thread char a[N]; char *f(void) { return a; }"
		cases = append(cases,
			[3]string{lib + static + "-DN=1" + usesTLS, lib + static + "-DN=9" + usesTLS, "-tls of 1 bytes, aligned to 1|+tls of 9 bytes, aligned to 8"},
			[3]string{lib + "-DN=1" + usesTLS, lib + "-mtls-dialect=gnu2 -DN=1" + usesTLS, "-import __tls_get_addr|+relocation R_X86_64_TLSDESC|+tls of 1 bytes, aligned to 1"})
	}
	for _, c := range cases {
		var sides [2]*Interface
		for side := range sides {
			var err error
			if sides[side], err = read(gcc(t, dir, "out", c[side])); err != nil {
				t.Fatalf("%q: %v", c[side], err)
			}
		}
		var got []string
		for side, lines := range Diff(sides[0], sides[1]) {
			for _, line := range lines {
				got = append(got, "-+"[side:side+1]+line)
			}
		}
		if got := strings.Join(got, "|"); got != c[2] {
			t.Errorf("%q to %q:\ngot  %s\nwant %s", c[0], c[1], got, c[2])
		}
	}
}

func TestWhatTheLoaderRejectsIsNotTheSame(t *testing.T) {
	whole := gcc(t, t.TempDir(), "out", "-shared -fPIC -Wl,--hash-style=gnu,--default-symver\nint getpid(void); __thread int t = 1; int f(void) { return t + getpid(); }")
	file, err := elf.NewFile(bytes.NewReader(whole))
	if err != nil || file.Machine != elf.EM_X86_64 {
		t.Skip("the offsets are those of x86-64")
	}
	section := func(name string) int { return int(file.Section(name).Offset) }
	segment := func(kind elf.ProgType, flags elf.ProgFlag) int {
		return 64 + 56*slices.IndexFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == kind && p.Flags&flags == flags })
	}
	value := func(tag elf.DynTag) (at int) {
		for at = section(".dynamic"); elf.DynTag(file.ByteOrder.Uint64(whole[at:])) != tag; {
			at += 16
		}
		return at + 8
	}
	symbols, _ := file.DynamicSymbols()
	f := section(".dynsym") + 24*(1+slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == "f" }))
	const malformed, zero = "malformed", "\x00\x00\x00\x00\x00\x00\x00\x00"
	before, err := read(whole)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		at          int
		patch, want string
	}{
		{10, "\x01", "padding 0001"},
		{segment(elf.PT_LOAD, elf.PF_X) + 4, "\x04", "not executable"},
		{segment(elf.PT_LOAD, elf.PF_W) + 4, "\x04", "segment writable"},
		{segment(elf.PT_LOAD, 0) + 4, "\x00", "segment unreadable"},
		{segment(elf.PT_TLS, 0), "\x00", "segment tls"},
		{value(elf.DT_PLTRELSZ), zero, "in no relocation"},
		{section(".rela.plt") + 8, "\xc8", "relocation R_X86_64_"},
		{f + 8, zero, "symbol f"},
		{value(elf.DT_RELASZ), zero, malformed},
		{value(elf.DT_RELAENT), "\x10", malformed},
		{value(elf.DT_PLTREL), "\x01", malformed},
		{section(".gnu.hash") + 16, zero, malformed},
		{section(".gnu.version_r"), "\x02", malformed},
		{section(".gnu.version_r") + 16, zero[:4], malformed},
		{section(".gnu.version_d"), "\x02", malformed},
	} {
		data := slices.Clone(whole)
		copy(data[c.at:], c.patch)
		after, err := read(data)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(Diff(before, after))
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%q at %d: got %s, want %s", c.patch, c.at, got, c.want)
		}
	}
}

func TestObjectFilesHaveNoInterface(t *testing.T) {
	object := library("x", 1)
	object[17] = byte(elf.ET_REL)
	for _, data := range [][]byte{nil, []byte("#!/bin/sh\n"), object} {
		if _, err := read(data); !errors.Is(err, ErrNotLoadable) {
			t.Errorf("%q: got %v", data, err)
		}
	}
}

func TestHostileFilesAreMalformed(t *testing.T) {
	whole := library("x", 2)
	cases := map[string][]byte{"100 GB of names": library(strings.Repeat("x", 1<<20), 100_000)}
	for n := len(elf.ELFMAG); n < len(whole); n++ {
		cases[fmt.Sprint("cut to ", n)] = whole[:n]
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for name, data := range cases {
		if _, err := read(data); !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; used > maxBytes {
		t.Errorf("%d bytes were allocated", used)
	}
}

type failsAfter struct {
	data []byte
	good int64
}

func (f failsAfter) ReadAt(p []byte, off int64) (int, error) {
	if off+int64(len(p)) > f.good {
		return 0, os.ErrDeadlineExceeded
	}
	return copy(p, f.data[off:]), nil
}

func TestFailedReadIsNotMalformed(t *testing.T) {
	data := library("x", 2)
	for good := range int64(len(data)) {
		if _, err := Read(io.NewSectionReader(failsAfter{data, good}, 0, int64(len(data)))); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("after %d bytes: got %v", good, err)
		}
	}
}

func FuzzDescribe(f *testing.F) {
	f.Add(library("x", 2))
	for _, tag := range []elf.DynTag{elf.DT_VERDEF, elf.DT_VERNEED, elf.DT_VERSYM, elf.DT_GNU_HASH, elf.DT_RELSZ} {
		f.Add(bytes.Replace(library("x", 4), encode(uint32(elf.DT_SONAME)), encode(uint32(tag)), 1))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := read(data)
		if err != nil && !errors.Is(err, ErrNotLoadable) && !errors.Is(err, ErrMalformed) {
			t.Fatal(err)
		}
		if err == nil && len(Diff(got, got)[0]) > 0 {
			t.Error("the file differs from itself")
		}
	})
}
