package page

import (
	"fmt"
	"slices"
	"sort"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

const (
	// commentLimit is the most characters that GitHub accepts in a comment. A comment is kept
	// within that many bytes, which is safe however characters are counted.
	commentLimit = 65536
	// A section is folded, which means collapsed until the reader clicks on it, if it has more
	// lines than foldedLines or more bytes than foldedBytes.
	foldedLines, foldedBytes = 25, 4000
	// longestLine is the length in bytes to which lines are cut if the comment is too long.
	longestLine = 1000
)

// A Comment is a report in GitHub's Markdown, for a pull request.
//
// Any text that comes from packages must be in the lines of a section, or in the Remarks. Those are
// printed in code blocks, where no name can become a link, a tag or a mention. All other fields are
// printed as Markdown.
type Comment struct {
	// Command and Verdict make the heading, as in "binfs check: 2 problems".
	Command, Verdict string
	Remarks
	Sections []Section
	// LeftOut, unless it is empty, is a sentence that says what the caller has left out of the
	// sections to make the comment fit.
	LeftOut string
}

// Remarks are the errors and warnings that a command has printed on standard error. A comment
// repeats them, because its readers do not see that output.
type Remarks struct{ Errors, Warnings []string }

// A Section is a page with a title. A comment leaves out a section that has no lines.
type Section struct {
	Title string
	Page
}

// IsFolded reports whether the page is so long that a comment shows it only after a click.
func (p *Page) IsFolded() bool {
	size := 0
	for _, l := range p.lines {
		size += len(l.text)
	}
	return len(p.lines) > foldedLines || size > foldedBytes
}

// Fits reports whether the comment can be printed without cutting any section.
func (c Comment) Fits() bool { return len(c.markdown(uncut)) <= commentLimit }

// Print prints the comment. If it is too long for GitHub, the longest sections lose their last
// lines, down to the largest common size with which the comment fits.
func (c Comment) Print(out *term.Output) {
	text := c.markdown(uncut)
	if len(text) > commentLimit {
		tooLarge := sort.Search(commentLimit, func(size int) bool { return len(c.markdown(size)) > commentLimit })
		text = c.markdown(tooLarge - 1)
	}
	_, _ = out.WriteString(text) // out records a write error for the caller.
}

// uncut is the section size that means no limit.
const uncut = -1

// markdown returns the text of the comment, with at most sectionSize bytes of lines in each
// section. sectionSize may be uncut.
func (c Comment) markdown(sectionSize int) string {
	var text strings.Builder
	if len(c.Errors) > 0 {
		fmt.Fprintf(&text, "### %s: incomplete, with %s in what could be read\n", c.Command, c.Verdict)
	} else {
		fmt.Fprintf(&text, "### %s: %s\n", c.Command, c.Verdict)
	}
	for _, s := range slices.Concat([]Section{sectionOf("Errors", c.Errors), sectionOf("Warnings", c.Warnings)}, c.Sections) {
		if s.Len() > 0 {
			s.write(&text, sectionSize)
		}
	}
	if c.LeftOut != "" || sectionSize != uncut {
		const why = "GitHub limits a comment to 65,536 characters, so some of this report is left out."
		fmt.Fprintf(&text, "\n%s Run the command with `--json` to get all of it.\n", strings.TrimSpace(why+" "+c.LeftOut))
	}
	return text.String()
}

func sectionOf(title string, lines []string) Section {
	s := Section{Title: title}
	for _, l := range lines {
		s.Add(term.Plain, "%s", l)
	}
	return s
}

// write appends the section to text as a title and a code block. Unless size is uncut, it writes at
// most size bytes of lines, and says how many lines are left out.
func (s Section) write(text *strings.Builder, size int) {
	if s.IsFolded() {
		fmt.Fprintf(text, "\n<details><summary>%s (%s)</summary>\n", s.Title, english.Plural(s.Len(), "line", ""))
		defer text.WriteString("\n</details>\n")
	} else {
		fmt.Fprintf(text, "\n**%s**\n", s.Title)
	}
	text.WriteString("\n```text\n")
	start, shown := text.Len(), 0
	for _, l := range s.lines {
		line := codeLine(l.text, size != uncut)
		if size != uncut && text.Len()-start+len(line) > size {
			break
		}
		text.WriteString(line)
		shown++
	}
	text.WriteString("```\n")
	if shown < s.Len() {
		fmt.Fprintf(text, "\nLeft out: the last %d of these %d lines.\n", s.Len()-shown, s.Len())
	}
}

// codeLine returns text as one line, with its newline, in a form that cannot end a code block. If
// mayCut is set, it shortens a line that is longer than longestLine.
func codeLine(text string, mayCut bool) string {
	text = term.Escape(text)
	if mayCut && len(text) > longestLine {
		kept := strings.ToValidUTF8(text[:longestLine], "")
		text = fmt.Sprintf("%s... (%d more bytes are left out)", kept, len(text)-len(kept))
	}
	if strings.HasPrefix(strings.TrimLeft(text, " "), "```") {
		text = "    " + text // A fence that is indented this far is only text.
	}
	return text + "\n"
}
