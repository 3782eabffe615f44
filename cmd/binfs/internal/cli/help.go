package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
)

const helpWidth = 80

// These paragraphs define the terms that the help of several commands uses. pathHelp must come
// after sourceHelp, because it refers to the tree.
const (
	sourceHelp = `SOURCE is a container file, such as a spudpack (.spp) or a stone (an AerynOS
package). It may also be a folder of containers, a URL, or - for standard input.
Its tree is the directories and files that binfs shows for it.`

	pathHelp = `A PATH is a place in that tree, such as assets/static, and may be a quoted glob.
If SOURCE is a file, you can also join the PATH to it with a slash, as in
pack.spp/assets/static.`
)

// addBuiltInCommands adds cobra's help and completion, which left to themselves
// take a word that they do not know for a success.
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
						return exitError{exitFailure, err} // It is no wrong usage.
					}
					return nil
				}
			}
		}
	}
}

// sourceFlag is the annotation of a flag that says how to open a source.
const sourceFlag = "source"

func markAsSourceFlag(f *pflag.Flag) { f.Annotations = map[string][]string{sourceFlag: nil} }

// flagGroups describes a command's own flags, and then those for sources.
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

// refuseCommand is given the arguments that named no command.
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

// tidyHelp fits the help of a command and those below it to a terminal, and has
// each show its usage line for a wrong number of arguments.
func tidyHelp(cmd *cobra.Command) {
	cmd.Long = fill(cmd.Long)
	if !cmd.HasParent() { // The others inherit its template.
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

// fill breaks the lines of each paragraph anew, unless it is indented.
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
