package unwrap_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

// each formats every byte, and joins the results.
func each(data []byte, format, separator string) string {
	parts := make([]string, len(data))
	for i, b := range data {
		parts[i] = fmt.Sprintf(format, b)
	}
	return strings.Join(parts, separator)
}

// escaped is data as Python's repr has it, between the quotes.
func escaped(data []byte) (text string) {
	for _, b := range data {
		switch i := strings.IndexByte("\n\r\t\\'", b); {
		case i >= 0:
			text += `\` + `nrt\'`[i:i+1]
		case b < ' ' || b > '~':
			text += fmt.Sprintf(`\x%02x`, b)
		default:
			text += string(rune(b))
		}
	}
	return text
}

func wireshark(data []byte, offset, middle string) (text string) {
	for i, line := range slices.Collect(slices.Chunk(data, 16)) {
		shown := bytes.Repeat([]byte("."), len(line))
		for n, b := range line {
			if b >= ' ' && b <= '~' {
				shown[n] = b
			}
		}
		half := min(8, len(line))
		text += fmt.Sprintf(offset+"%-23s %s%-23s   %s%[3]s%[6]s\n", 16*i, each(line[:half], "%02x", " "), middle,
			each(line[half:], "%02x", " "), string(shown[:half]), string(shown[half:]))
	}
	return text
}

// pasted returns data in each way that people paste it as text.
func pasted(data []byte) map[string]string {
	encoded := base64.StdEncoding.EncodeToString(data)
	return map[string]string{
		"base64":           encoded,
		"base64 lines":     regexp.MustCompile(".{1,76}").ReplaceAllString(encoded, "  $0\r\n"),
		"base64 URL":       base64.RawURLEncoding.EncodeToString(data),
		"base64 quoted":    strconv.Quote(encoded),
		"hex quoted":       fmt.Sprintf("\"%x\",\n", data),
		"hex dashes":       each(data, "%02X", "-") + "\r\n",
		"hex colons":       each(data, "%02X", ":") + "\n",
		"hex tabs":         each(data, "%02x", "\t") + "\n",
		"dump with CR":     strings.ReplaceAll(hex.Dump(data), "\n", "\r"),
		"Go dump":          hex.Dump(data),
		"dump, one space":  regexp.MustCompile(" +").ReplaceAllString(wireshark(data, "%04x   ", ""), " "),
		"Wireshark":        wireshark(data, "%04x   ", ""),
		"Wireshark stream": wireshark(data, "    %08X  ", " "),
		"C":                "#include <stdint.h>\nstatic const uint8_t reply[] = { /* Packet 4 */\n" + each(data, "0x%02x", ", ") + " };\n",
		"C string":         "char s[] = \"" + each(data[:5], `\%03o`, "") + "\"\n  \"" + each(data[5:], `\x%02x`, "") + "\";",
		"Rust":             fmt.Sprintf("const REPLY: [u8; %d] = [\n    %s, // end\n];", len(data), each(data, "%d", ",\n    ")),
		"Rust vec":         "let v: Vec<u8> = vec![" + each(data, "%#xu8", ", ") + "];",
		"Rust string":      `let s: &[u8] = b"` + each(data[:5], `\x%02x`, "") + "\\\n    " + each(data[5:], `\x%02x`, "") + `";`,
		"Python":           "b'" + escaped(data) + "'\n",
		"Python parts":     "data = bytearray(b'" + escaped(data[:6]) + "' +\n  b'" + escaped(data[6:]) + "')",
		"Python list":      "bytes([" + each(data, "%d", ", ") + "])",
		"Python hex":       fmt.Sprintf("bytes.fromhex('% x')", data),
		"escapes":          each(data, `\x%02x`, "") + "\n",
	}
}

// through returns what a shell command makes of data.
func through(t *testing.T, command string, data []byte) []byte {
	cmd := exec.CommandContext(t.Context(), "bash", "-c", command)
	cmd.Stdin = bytes.NewReader(data)
	out, err := cmd.Output()
	if cmd.ProcessState.ExitCode() == 127 && os.Getenv("CI") == "" {
		t.Skip(command, "is not installed")
	}
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func TestOutputOfRealTools(t *testing.T) {
	// Dump tools shorten the runs of equal bytes to "*" lines, and the text column of the last line
	// looks like hex.
	content := slices.Concat(forge.Noise(1, 99), make([]byte, 200), bytes.Repeat([]byte("x"), 100), []byte("  |ab cd| ef 01 23"))
	for _, command := range []string{
		"xxd", "xxd -a", "xxd -g1 -u", "xxd -c8 -g1", "xxd -c32 -g4", "xxd -i", "xxd -i -n name", "hexdump -C", "hexdump -Cv",
		"od -tx1", "od -Ax -tx1z", "od -Ad -tx1 -w8", "base64", "xz", "xz -9 -T2 --block-size=100", "xz --x86 --lzma2", "bzip2", "lz4", "lz4 -l", "lz4 -BD -B4",
	} {
		t.Run(command, func(t *testing.T) {
			for cut := range 17 { // Try every length of the dump's last line.
				if testing.Short() && cut%16 != 1 {
					continue
				}
				want := content[:len(content)-cut]
				tt.Equal(t, tt.Of(t, through(t, command, forge.Rusk(1, want)), containers.Options{})["content.bin"], string(want))
			}
		})
	}
}

func TestCompressedPartsAndCuts(t *testing.T) {
	skipIfShort(t)
	data := forge.Rusk(1, forge.Noise(1, 200))
	for _, command := range []string{"gzip", "zstd", "xz", "bzip2", "lz4"} {
		first := through(t, command, data[:100])
		whole := slices.Concat(first, through(t, command, data[100:]))
		tt.Equal(t, tt.Of(t, whole, containers.Options{})["content.bin"], string(data[12:]))
		for n := range whole {
			if _, err := tt.Try(t, whole[:n], containers.Options{}); err == nil && n != len(first) {
				t.Errorf("%s cut to %d of %d bytes opens", command, n, len(whole))
			}
		}
	}
}

func TestPackedSamples(t *testing.T) {
	want := tt.Of(t, tt.Sample(t, "get_outs.bin"), containers.Options{})
	for _, name := range []string{"padded.gz", "two-frames.zst", "skippable-first.zst", "chunk-extension.http"} {
		tt.Equal(t, tt.Of(t, tt.Sample(t, "faults/"+name), containers.Options{}), want)
	}
}

func TestLossyTextIsRefused(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	data := forge.Rusk(1, forge.Noise(1, 60))
	lines := strings.SplitAfter(hex.Dump(data), "\n")
	cases := map[string]tt.Refusal{}
	for text, want := range map[string]string{
		string(through(t, "hexdump", data)):           "hex dump: line 1: plain hexdump and od print words",
		string(through(t, "od", data)):                "hex dump: line 1: plain hexdump and od print words",
		string(through(t, "xxd -e", data)):            "unknown format: inside hex dump is a container with its bytes swapped",
		lines[1] + lines[2]:                           `hex dump: line 1: "00000010" is not the offset that is due`,
		strings.ReplaceAll(hex.Dump(data), "\n", " "): "hex dump: line 1: ",
		lines[0] + lines[2]:                           `hex dump: line 2: "00000020" is not the offset that is due`,
		lines[0] + lines[1] + "*\n":                   "hex dump: it ends with *",
		lines[0] + lines[1] + "*\nfffffffff0\n":       "hex dump: over the expansion limit",
		"[" + each(data, "%02x", ", ") + "]":          `list of bytes: "00" could be octal, decimal or hex`,
		"[" + each(data, "%d", ", ") + ", ...]":       `list of bytes: "..." is not a byte`,
		"[" + each(data, "%d", ", ") + ", 256]":       `list of bytes: "256" is not a byte`,
		"[" + each(data, "%d", ", "):                  "list of bytes: truncated",
		"[" + each(data, "%d", ", ") + "] [1]":        `list of bytes: " [1]" follows the literal`,
		"b'" + escaped(data):                          "string literal: truncated",
		"b'" + escaped(data) + "\n\\x00'":             "string literal: it has a raw byte 0x0a",
		`b"\0rsk\x01\0\0\0\x01\x02\x03\012"`:          `string literal: \012 is one byte in Python, and more in Rust`,
		each(data, "%x", ":"):                         "hex text: ':' is not a hex digit",
	} {
		cases[text] = tt.Refusal{Data: []byte(text), Want: want}
	}
	tt.Refuses(t, cases)
}

func TestOtherTextIsStillAnUnknownFormat(t *testing.T) {
	for text, want := range map[string]string{
		"Requirements are simple\n": "plain text", "placeholder\n": "plain text", "NotAContainer": "base64: ",
		"1,2,3,4,5.5\n": "is not a byte", "[1, 2, 3, 4, 5]": "inside list of bytes is", `name = "somethinglong"`: "inside string literal is",
	} {
		_, err := tt.Try(t, []byte(text), containers.Options{})
		tt.Contains(t, fmt.Sprint(err), want)
		if !errors.Is(err, containers.ErrFormat) {
			t.Errorf("%v is not ErrFormat", err)
		}
	}
}
