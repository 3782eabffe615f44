package cli

import (
	"embed"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
)

// helpWidth is the number of columns that the help must fit in.
const helpWidth = 80

// helpFiles has the description and the examples of each command, in a file named after it. A
// line "Examples:" separates the two. {SOURCE} and {PATH} stand for the paragraphs below.
//
//go:embed help/*.txt
var helpFiles embed.FS

// sharedParagraphs fills in the paragraphs that define the terms of several commands. In a help
// file, {PATH} must come after {SOURCE}, because it refers to the tree.
var sharedParagraphs = strings.NewReplacer(
	"{SOURCE}", `SOURCE is a container file, such as a spudpack (.spp) or a stone (an AerynOS
package). It may also be a folder of containers, a URL, or - for standard input.
Its tree is the directories and files that binfs shows for it.`,

	"{PATH}", `A PATH is a place in that tree, such as assets/static, and may be a quoted glob.
If SOURCE is a file, you can also join the PATH to it with a slash, as in
pack.spp/assets/static.`,
)

// addBuiltInCommands adds cobra's help and completion commands, and makes them fail on an unknown
// argument. By default, "binfs help nope" and "binfs completion nope" would exit with 0.
func addBuiltInCommands(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.PreRunE = func(_ *cobra.Command, args []string) error {
				topic, unknown, _ := root.Find(args) // Its only error is for an unknown command.
				return refuseCommand(topic, unknown)
			}
		case "completion":
			cmd.Args = refuseCommand
			cmd.SuggestionsMinimumDistance = root.SuggestionsMinimumDistance
			cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
			for _, shell := range cmd.Commands() {
				write := shell.RunE
				shell.RunE = func(cmd *cobra.Command, args []string) error {
					if err := write(cmd, args); err != nil {
						return exitError{exitFailure, err} // Main would take a plain error for wrong usage.
					}
					return nil
				}
			}
		}
	}
}

// sourceFlag is the annotation of the flags that control how a source is opened. The help lists
// those flags in a group of their own.
const sourceFlag = "source"

func markAsSourceFlag(f *pflag.Flag) { f.Annotations = map[string][]string{sourceFlag: nil} }

// flagGroups returns the help for a command's flags: first its own, and then those that are
// annotated with sourceFlag.
func flagGroups(all *pflag.FlagSet) string {
	var own, source pflag.FlagSet
	own.SortFlags, source.SortFlags = true, true
	all.VisitAll(func(f *pflag.Flag) {
		if _, marked := f.Annotations[sourceFlag]; marked {
			source.AddFlag(f)
		} else {
			own.AddFlag(f)
		}
	})
	text := own.FlagUsagesWrapped(helpWidth)
	if source.HasFlags() {
		text += "\nSource flags:\n" + source.FlagUsagesWrapped(helpWidth)
	}
	return text
}

// refuseCommand returns an "unknown command" error for the first of args, with the most similar
// subcommand of parent as a suggestion if there is one. args are the arguments that were left over
// after cobra looked for a subcommand. If there are none, it returns nil.
func refuseCommand(parent *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	near := parent.SuggestionsFor(args[0])
	if len(near) == 0 {
		return fmt.Errorf("unknown command %q", args[0])
	}
	nearest := slices.MinFunc(near, func(a, b string) int { return pick.EditDistance(args[0], a) - pick.EditDistance(args[0], b) })
	return fmt.Errorf("unknown command %q (did you mean %s?)", args[0], nearest)
}

// tidyHelp gives cmd and all its subcommands their text from helpFiles. It wraps that to helpWidth,
// and groups their flags with flagGroups. It also replaces cobra's error for a wrong number of
// arguments with one that shows the command's usage line.
func tidyHelp(cmd *cobra.Command) {
	if text, err := helpFiles.ReadFile("help/" + cmd.Name() + ".txt"); err == nil {
		cmd.Long, cmd.Example, _ = strings.Cut(strings.TrimSpace(string(text)), "\n\nExamples:\n")
	}
	cmd.Long = fill(sharedParagraphs.Replace(cmd.Long))
	if !cmd.HasParent() { // Subcommands inherit the template.
		cobra.AddTemplateFunc("flagGroups", flagGroups)
		cmd.SetUsageTemplate(strings.ReplaceAll(cmd.UsageTemplate(), ".LocalFlags.FlagUsages |", "flagGroups .LocalFlags |"))
	}
	if check := cmd.Args; check != nil && !cmd.HasSubCommands() {
		cmd.Args = func(cmd *cobra.Command, args []string) error {
			if check(cmd, args) != nil {
				return fmt.Errorf("wrong number of arguments; usage: %s", strings.TrimSuffix(cmd.UseLine(), " [flags]"))
			}
			return nil
		}
	}
	for _, sub := range cmd.Commands() {
		tidyHelp(sub)
	}
}

// fill rewraps each paragraph of text to helpWidth. It leaves an indented paragraph, such as a
// table, as it is.
func fill(text string) string {
	paragraphs := strings.Split(text, "\n\n")
	for i, paragraph := range paragraphs {
		if strings.HasPrefix(paragraph, "\t") || strings.HasPrefix(paragraph, " ") {
			continue
		}
		var lines []string
		for word := range strings.FieldsSeq(paragraph) {
			if n := len(lines) - 1; n >= 0 && len(lines[n])+1+len(word) <= helpWidth {
				lines[n] += " " + word
			} else {
				lines = append(lines, word)
			}
		}
		paragraphs[i] = strings.Join(lines, "\n")
	}
	return strings.Join(paragraphs, "\n\n")
}
