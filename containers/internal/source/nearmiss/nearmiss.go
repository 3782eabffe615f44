// Package nearmiss recognises the files that people mistake for a container, such as a Git LFS
// pointer or a saved HTML page. When a file has no known format, package containers uses it to say
// in the error what the file is instead, and often what to do about it.
package nearmiss

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"
)

// signatures lists the kinds of file that are recognised by a magic number at a fixed offset, each
// with the description to print.
var signatures = []struct {
	offset      int
	magic, what string
}{
	{0, "version https://git-lfs", "a Git LFS pointer, not the file itself: run git lfs pull"},
	{0, "\x00asm", "a bare WebAssembly module, without a Rusk header"},
	{0, "\x15\x0c\x1d", "a legacy wallet, from before the Rusk header"},
	{0, "PK\x03\x04", "a zip archive: pipe a member in, as in unzip -p FILE MEMBER | binfs ls -"},
	{257, "ustar", "a tar archive: pipe a member in, as in tar -xOf FILE MEMBER | binfs ls -"},
	{0, "!<arch>\n", "an ar archive or Debian package"},
	{0, "hsqs", "a SquashFS image"},
	{0, oldCCFF, "a CCFF file with the magic CC FF, which the format gave up in February 2022"},
	{0, "\x00\x05\x16\x07", "an AppleDouble file, in which macOS keeps the attributes of another"},
	{2, boostSignature, boostArchive}, // the portable binary form
	{4, boostSignature, boostArchive}, // written on a 32-bit machine
	{8, boostSignature, boostArchive}, // written on a 64-bit machine
	{0, "22 " + boostSignature, boostArchive},
	{0, "\x7fELF", "an ELF program"},
	{0, "\x89PNG", "a PNG image"},
	{0, "%PDF-", "a PDF document"},
}

// A Boost archive begins with the length of boostSignature, followed by the signature itself. The
// length is stored in one of several forms, so signatures has an entry for each.
const (
	boostSignature = "serialization::archive"
	boostArchive   = "a Boost archive, such as Monero's p2pstate.bin, not epee portable storage"
)

// textKinds lists the kinds of text file that are recognised by a regular expression. The
// expressions are compiled only when a file is being refused.
var textKinds = []struct{ pattern, what string }{
	{`(?is)^\s*(<!--.*?-->\s*|<\?xml.*?>\s*)*<(!doctype\s+html|html|head|body)\b`, "a saved HTML page, not the file it links to"},
	{`(?s)^\s*\{.*"(formats|streams)"\s*:\s*\{`, "the root index of a repository: open it with --repo"},
	{`^\s*(\{\s*["}]|\[\s*[\[{"\]\d])`, "JSON, not the binary reply of a node: read it as it is, or with jq"},
	{`^\s*(#.*\s*)*(ask \w+ "|let \w+ = |(mkdir|file|copy) "|include \w+\s*(\n|$|when |with ))`, spudSource},
}

const spudSource = "a .spud source file, not a compiled spudpack"

// Identify describes a file that is not a container, given its name and its first bytes. The result
// is a phrase for an error message, such as "a PNG image", and is never empty.
func Identify(name string, head []byte) string {
	if len(head) == 0 {
		return "an empty file"
	}
	if what := bySignature(head); what != "" {
		return what
	}
	if !isText(head) {
		return fmt.Sprintf("wrong magic at offset 0, % x", head[:min(4, len(head))])
	}
	for _, k := range textKinds {
		if regexp.MustCompile(k.pattern).Match(head) {
			return k.what
		}
	}
	if strings.HasSuffix(name, ".spud") {
		return spudSource
	}
	return "plain text, with no known magic at offset 0"
}

// HasSignature reports whether head begins with the magic number of a well-known kind of file, such
// as a zip archive. It ignores oldCCFF.
func HasSignature(head []byte) bool {
	return bySignature(head) != "" && !bytes.HasPrefix(head, []byte(oldCCFF))
}

// oldCCFF is the magic number that CCFF files once had. It is so short that an unrelated stream may
// begin with it by chance.
const oldCCFF = "\xcc\xff"

// bySignature describes a file by its magic number, or returns "" if it has no known magic number.
func bySignature(head []byte) string {
	for _, s := range signatures {
		if bytes.HasPrefix(head[min(s.offset, len(head)):], []byte(s.magic)) {
			return s.what
		}
	}
	return otherCapture(head)
}

// isText reports whether head looks like UTF-8 text: it has no NUL and almost no invalid bytes.
func isText(head []byte) bool {
	// The head may end within a character.
	whole := head[:max(len(head)-utf8.UTFMax, 0)]
	return !bytes.ContainsRune(head, 0) && len(bytes.ToValidUTF8(whole, nil)) > len(whole)-utf8.UTFMax
}
