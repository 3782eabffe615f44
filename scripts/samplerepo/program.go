package main

import (
	"debug/elf"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/binfs/binfs/scripts/forge"
)

// greetSource is a C program that prints a greeting. It uses no C library, so that its package
// stays small.
const greetSource = `static void say(const char *text, long length)
{
	long call = 1;
	__asm__ volatile("syscall" : "+a"(call) : "D"(1), "S"(text), "d"(length) : "rcx", "r11", "memory");
}

void _start(void)
{
	say("Hello\n", 6);
	__asm__ volatile("syscall" : : "a"(60), "D"(0));
}
`

// buildGreet is the shell command that compiles greet.c into the stripped program greet and its
// debugging information, greet.debug.
const buildGreet = `gcc -g -fdebug-prefix-map="$PWD"=. -static -nostdlib -Wl,--build-id,-z,noseparate-code -o greet greet.c &&
	objcopy --only-keep-debug greet greet.debug && strip greet`

// writePrograms writes a repository with a real program for x86-64 Linux in one package, and the
// program's debugging information in another. It needs gcc and binutils.
func writePrograms(repo string) error {
	work, err := os.MkdirTemp("", "samplerepo")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(work) }()
	if err := os.WriteFile(filepath.Join(work, "greet.c"), []byte(greetSource), 0o644); err != nil {
		return err
	}
	build := exec.Command("sh", "-c", buildGreet)
	build.Dir, build.Stderr = work, os.Stderr
	if err := build.Run(); err != nil {
		return err
	}

	id, err := buildID(filepath.Join(work, "greet"))
	if err != nil {
		return err
	}
	var listings []forge.Listing
	for _, p := range []struct{ name, built, path string }{
		{"greet", "greet", "bin/greet"},
		{"greet-dbginfo", "greet.debug", fmt.Sprintf("lib/debug/.build-id/%x/%x.debug", id[:1], id[1:])},
	} {
		data, err := os.ReadFile(filepath.Join(work, p.built))
		if err != nil {
			return err
		}
		listings = append(listings, forge.Listed(p.name, nil, forge.File{Path: p.path, Mode: 0o755, Data: data}))
	}
	return forge.WriteRepo(repo, listings...)
}

// buildID returns the GNU build ID of an ELF file, by which a debugger finds the file's debugging
// information.
func buildID(program string) ([]byte, error) {
	f, err := elf.Open(program)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	note, err := f.Section(".note.gnu.build-id").Data()
	if err != nil {
		return nil, err
	}
	const noteHeader = 16
	return note[noteHeader:], nil
}
