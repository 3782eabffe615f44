package main

import (
	"slices"
	"strings"
	"testing"
)

// releasedStatuses are command lines of which only the exit status is promised.
const releasedStatuses = `umount --help
ls -h
ls
ls missing
ls --no-such-flag contract.rsk
no-such-command
version
--version
completion bash
completion fish
completion powershell
completion zsh
cat contract.rsk missing
info missing
info contract.rsk manifests
dump missing
dump --textconv README.md
verify missing
verify contract.rsk manifests captures
verify --repo repo
verify faults/ends-early.levin
extract contract.rsk
mount
mount missing missing/m
unmount missing
diff contract.rsk contract.rsk
diff contract.rsk kit-v4.spp
diff contract.rsk missing
find missing x
grep x missing
grep ( contract.rsk
ls --repo --root missing repo
ls --repo --arch missing repo
ls --repo repo#tag/missing
ls --with update/new update/old
ls --repo --with missing update/old
diff --summary update/old update/new
diff --summary update/old update/old
diff --summary update/old missing
diff --summary --repo --with update/new update/old
diff --summary manifests/1.bin manifests/2.bin
diff --json contract.rsk contract.rsk
diff --deep programs/greet.stone programs/greet.stone
diff -M --deep update/old/libgreet-1.0-1.stone update/new/libgreet-2.0-2.stone
find webapp-v3.spp -type x
grep -s x missing
unmount --lazy missing
contract.rsk m -nsvf -o ro
contract.rsk m -f -t binfs -o ro
contract.rsk m -f -o no_such_option
contract.rsk m -sf -o no_such_option
contract.rsk m -f -o remount
contract.rsk m -f -o allow_other,uid=1,gid=1,noexec,exec,rw,nofail,x-a,raw,recursive,no_verify,cache-dir=d,cache-size=1MiB,log-level=info`

// releasedOutputs are command lines whose output is promised too.
const releasedOutputs = `ls webapp-v3.spp
ls -R --repo --root hello repo root
ls webapp-v3.spp/assets
ls --repo repo stones/lib*
ls --repo --arch x86_64 repo#history/100 packages
cat --repo repo#tag/old stones/hello/files/usr/bin/hello
cat --repo repo#stream/unstable stones/hello/files/usr/bin/hello
cat --repo --root binary(hello) repo root/bin/hello
cat --hex --repo repo stones/hello/files/usr/bin/hello
find --repo repo bin/hello *.h
find --repo repo missing
find manifests hello.json
grep --repo -q Hello repo
grep --repo Hello repo
grep --repo -q missing repo
grep --repo -rn -e Hello -e void repo
grep --repo -i hELLO, repo
grep --repo -F greet(const repo
grep --repo -E gre+t\( repo
grep --repo -l Hello repo
grep --repo -L Hello repo stones/hello/files
grep --repo -c Hello repo stones/hello/files
diff -ruN webapp-v3.spp webapp-v3-edited.spp assets
diff -q webapp-v3.spp webapp-v3-edited.spp
diff --stat webapp-v3.spp webapp-v3-edited.spp assets
diff --repo repo#tag/old repo stones/hello/files
diff manifests/1.bin manifests/2.bin packages
dump --textconv same-content.stone files
dump same-content.stone/files/usr
ls -1dS webapp-v3.spp assets/*
ls same-content.stone webapp-v3.spp
ls --repo --with update/new/data-1-1.stone update/old stones
cat --repo --with update/new --root libgreet update/old root/usr/share/fresh
find same-content.stone webapp-v3.spp *.json
find webapp-v3.spp/assets -type f -name *.md
find webapp-v3.spp -iname HEADER.* -print0
find --repo repo --below stones/hello -path *bin* -type f,l
grep --repo -w -o -h greet repo
grep --repo -H -n -C1 -m1 greet repo stones/hello/files
grep --repo -A1 -B1 --include *.h greet repo
grep --repo -v -c --exclude *.json --exclude-dir lib greet repo stones
grep --repo -G -x -a .*Hel\{2\}o.* repo
grep --repo -I -l -Z -R Hello repo stones/hello/files
grep --repo --binary-files=text --color=always Hello repo
grep --repo -F -c -f released/mounts.txt repo stones/hello/files
diff --check --repo update/old update/new
diff --check update/old update/old
diff --check --deep --repo --with loader/builds/function-gone loader/repo
diff -U1 -x *.md webapp-v3.spp/assets webapp-v3-edited.spp/assets
diff --unified=0 --color=always webapp-v3.spp webapp-v3-edited.spp assets
diff -M -q update/old/libgreet-1.0-1.stone update/new/libgreet-2.0-2.stone files/usr/lib
diff --deep update/old/libgreet-1.0-1.stone update/new/libgreet-2.0-2.stone files/usr/share/man`

const releasedMountOptions = `allow_other allow_root auto_unmount uid=1 gid=1 exec noexec
	defaults ro rw suid nosuid dev nodev sync async dirsync silent loud atime noatime diratime nodiratime relatime norelatime
	strictatime nostrictatime lazytime nolazytime auto noauto nofail _netdev user nouser users owner group comment=c
	default_permissions fsname=f subtype=s x-systemd.automount X-mount.mkdir
	raw recursive decode no-verify no_verify repo repo,root=hello repo,arch=x86_64 repo,with=update/new retry-time=1s foreground
	cache-dir=d cache-dir="a,b" cache-size=1MiB log-file=f log-level=error log-level=warn log-level=info log-level=debug`

// completions returns what a shell would offer, with the descriptions. Unlike
// the help, it has no layout that could change.
func (s *surface) completions(args ...string) map[string]string {
	out, _ := s.run(append([]string{"__complete"}, args...)...)
	offers := map[string]string{}
	for line := range strings.Lines(string(out)) {
		if word, description, ok := strings.Cut(line, "\t"); ok {
			offers[word] = description
		}
	}
	return offers
}

// addFlags adds a command's flags, whether each takes a value, and its short form.
func (s *surface) addFlags(name string) {
	words := strings.Fields(name)
	flags := s.completions(append(words, "-")...)
	for long, description := range flags {
		if !strings.HasPrefix(long, "--") {
			continue
		}
		form := "alone"
		if _, status := s.run(slices.Concat(words, []string{"--help", long})...); status != "0" {
			form = "VALUE"
		}
		s.add("flag", "binfs", name, long, form)
		for short := range flags {
			if len(short) == 2 && flags[short] == description && long != "--help" {
				s.add("flag", "binfs", name, short, "is", long)
			}
		}
	}
}

// addExtract extracts into one directory three times, the last time with --force. It adds each exit
// status and the resulting tree.
func (s *surface) addExtract() {
	dest := s.t.TempDir()
	for _, step := range []struct{ name, flags string }{{"first", ""}, {"again", ""}, {"forced", "--force"}} {
		_, status := s.run(append(strings.Fields("extract "+step.flags), "webapp-v3.spp", dest, "assets")...)
		s.add("status extract", step.name, "is", status)
	}
	s.addTree("extracted", dest)
}

func TestReleasedCommands(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	s := newSurface(t)
	s.addFlags("")
	for name := range s.completions("") {
		s.addFlags(name)
	}
	for line := range strings.SplitSeq(releasedStatuses, "\n") {
		_, status := s.run(strings.Fields(line)...)
		s.add("status", line, "is", status)
	}
	for line := range strings.SplitSeq(releasedOutputs, "\n") {
		s.addOutput(line)
	}
	for option := range strings.FieldsSeq(releasedMountOptions) {
		_, status := s.run("repo", "m", "-f", "-o", option)
		s.add("status of the mount option", option, "is", status)
	}
	for _, line := range []string{
		"cache --json", "find --json --repo repo libgreet.so", "verify --json missing faults/ends-early.levin README.md",
		"diff --summary --json update/old update/new", "diff --summary --json --repo update/old update/new",
		"diff --check --json update/old update/new", "diff --check --json --deep --repo --with loader/builds/function-gone loader/repo",
		"diff --summary --json manifests/1.bin manifests/2.bin", "ls --json same-content.stone webapp-v3.spp",
	} {
		out, _ := s.run(strings.Fields(line)...)
		s.addKeys(line, "", out)
	}
	s.addExtract()
	s.check("commands.txt")
}

func TestReleasedMounts(t *testing.T) {
	needFUSE(t)
	s, dir := newSurface(t), workDir(t)+"/m"
	_, status := s.run("mount", "contract.rsk", dir)
	s.add("status mount is", status)
	out, status := s.run("mounts", "--json")
	s.add("status mounts is", status)
	s.addKeys("mounts --json", "", out)
	_, status = s.run("unmount", dir)
	s.add("status unmount is", status)
	s.check("mounts.txt")
}
