// Command mangen writes the man pages of binfs into the directory that its argument names. It is a
// separate program so that the Markdown renderer that it needs is not linked into binfs.
package main

import (
	"bytes"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"

	"github.com/binfs/binfs/cmd/binfs/internal/cli"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: mangen DIR")
	}
	if err := writePages(cli.NewCommand(), os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

// flagValue matches a flag's name in a man page, and the default value that cobra prints after it.
// writePages has replaced each default with the name of the flag's value, and uses flagValue to
// turn --flag="NAME" into --flag=NAME, and --flag[=...] into --flag.
var flagValue = regexp.MustCompile(`(?m)(--[\w-]+\\fP)(?:\[=.*\]|(=)"(\w+)")$`)

// writePages writes the man pages of cmd and of all its available subcommands into dir. It modifies
// their flags, to move each default value into the flag's description.
func writePages(cmd *cobra.Command, dir string) error {
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		name, usage := pflag.UnquoteUsage(f)
		f.Usage = usage
		if !slices.Contains([]string{"", "0", "0s", "[]", "false"}, f.DefValue) {
			f.Usage += " (default " + f.DefValue + ")"
		}
		f.DefValue = name
	})
	var page bytes.Buffer
	if err := doc.GenMan(cmd, &doc.GenManHeader{Section: "1", Source: "binfs", Manual: "binfs manual"}, &page); err != nil {
		return err
	}
	name := strings.ReplaceAll(cmd.CommandPath(), " ", "-") + ".1"
	if err := os.WriteFile(filepath.Join(dir, name), flagValue.ReplaceAll(page.Bytes(), []byte("$1$2$3")), 0o644); err != nil {
		return err
	}
	for _, sub := range cmd.Commands() {
		if !sub.IsAvailableCommand() {
			continue
		}
		if err := writePages(sub, dir); err != nil {
			return err
		}
	}
	return nil
}
