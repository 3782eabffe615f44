package cli

import (
	"errors"
	"strconv"
)

// contextLines is the value of diff -U: the number of unchanged lines to show around a change.
type contextLines int

func (c *contextLines) Type() string   { return "int" }
func (c *contextLines) String() string { return strconv.Itoa(int(*c)) }

func (c *contextLines) Set(text string) error {
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil && !errors.Is(err, strconv.ErrRange) { // Out of range, n is the maximum, which shows all lines.
		return errors.New("it is not a number of lines")
	}
	*c = contextLines(n)
	return nil
}

// unifiedFlag is the value of diff -u and --unified. Alone, the flag does nothing, since diffs are
// always unified. --unified=N sets the number of context lines, as -U N does.
type unifiedFlag struct{ *contextLines }

func (unifiedFlag) Type() string     { return "bool" }
func (unifiedFlag) String() string   { return "false" }
func (unifiedFlag) IsBoolFlag() bool { return true }

func (u unifiedFlag) Set(text string) error {
	if text == "true" || text == "false" {
		return nil
	}
	return u.contextLines.Set(text)
}
