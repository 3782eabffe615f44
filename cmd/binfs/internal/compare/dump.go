package compare

import (
	"bufio"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/index"
)

// shortBinary is the size of the largest binary file that Dump prints in hex. A larger file is
// represented by its SHA-256.
const shortBinary = 64

// Dump prints one entry as stable text for another tool to compare: a line with its type, path and
// attributes, and then the content of a file, indented. Only the first line starts with a letter in
// the first column, so git diff picks that line as the heading of each hunk.
func Dump(ctx context.Context, out *term.Output, path string, e index.Entry) error {
	attrs, err := attributes(ctx, e)
	if err != nil {
		return err
	}
	head := []string{attrs[0].value, path}
	for _, a := range attrs[1:] {
		head = append(head, a.name+"="+a.value)
	}
	out.Line(term.Plain, "%s", term.Escape(strings.Join(head, " ")))
	if e.File == nil {
		return nil
	}

	f, err := e.File.Open(ctx)
	if err != nil {
		return err
	}
	switch text, err := isText(f); {
	case err != nil:
		return err
	case text:
		return dumpText(out, f)
	}
	return dumpBinary(out, f)
}

func dumpText(out *term.Output, f io.Reader) error {
	for r := bufio.NewReader(f); out.Err() == nil; {
		line, err := r.ReadString('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if line == "" {
			break
		}
		out.Line(term.Plain, "\t%s", strings.TrimSuffix(line, "\n"))
		if err != nil {
			out.Line(term.Plain, " (no newline at the end)")
		}
	}
	return nil
}

func dumpBinary(out *term.Output, f *io.SectionReader) error {
	if f.Size() <= shortBinary {
		data, err := io.ReadAll(f)
		if err == nil {
			out.Line(term.Plain, " (binary, %d bytes: %x)", len(data), data)
		}
		return err
	}
	sum := sha256.New()
	_, err := io.Copy(sum, f)
	if err == nil {
		out.Line(term.Plain, " (binary, %d bytes, sha256 %x)", f.Size(), sum.Sum(nil))
	}
	return err
}
