package cli

import (
	"errors"
	"math"
	"strconv"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// byteSize is the value of a flag that takes a size, such as 512MiB.
type byteSize int64

func (b *byteSize) Type() string   { return "SIZE" }
func (b *byteSize) String() string { return strconv.FormatInt(int64(*b), 10) }

func (b *byteSize) Set(s string) error {
	n, err := humanize.ParseBytes(s)
	if err != nil {
		return errors.New("not a size, such as 512MiB")
	}
	*b = byteSize(min(max(n, 1), math.MaxInt64)) // Use 1 for 0, which would select the default.
	return nil
}

// retryTime is the value of --retry-time. The user gives 0 for a single try, which is stored as a
// negative time.
type retryTime time.Duration

func (r *retryTime) Type() string   { return "duration" }
func (r *retryTime) String() string { return "0" }

func (r *retryTime) Set(s string) error {
	d, err := time.ParseDuration(s)
	if err != nil {
		return errors.New("not a time, such as 0, 90s or 5m")
	}
	if d <= 0 {
		d = -1 // In containers.Options, 0 selects the default.
	}
	*r = retryTime(d)
	return nil
}

// colorWhen is the value of --color: "always", "never" or "auto". It is empty if the flag was not
// given.
type colorWhen string

// addColorFlag adds --color, and the hidden spelling --colour, to cmd. Either flag without a value
// means "auto".
func addColorFlag(cmd *cobra.Command) *colorWhen {
	when := new(colorWhen)
	flags := cmd.Flags()
	flags.Var(when, "color", "colour the output `WHEN`: write --color=always, --color=never, or --color=auto (only on a terminal)")
	flags.Var(when, "colour", "")
	flags.Lookup("color").NoOptDefVal = "auto"
	flags.Lookup("colour").NoOptDefVal = "auto"
	flags.Lookup("colour").Hidden = true
	values := cobra.FixedCompletions([]string{"always", "never", "auto"}, cobra.ShellCompDirectiveNoFileComp)
	_ = cmd.RegisterFlagCompletionFunc("color", values) // The flag exists.
	return when
}

func (c *colorWhen) Type() string   { return "WHEN" }
func (c *colorWhen) String() string { return string(*c) }

func (c *colorWhen) Set(s string) error {
	switch s {
	case "always", "yes", "force":
		*c = "always"
	case "never", "no", "none":
		*c = "never"
	case "auto", "tty", "if-tty":
		*c = "auto"
	default:
		return errors.New("not one of always, never and auto")
	}
	return nil
}

// apply turns the colour of out on for "always" and off for "never". Otherwise it leaves the
// setting that out has detected.
func (c *colorWhen) apply(out *term.Output) {
	out.Color = *c == "always" || out.Color && *c != "never"
}
