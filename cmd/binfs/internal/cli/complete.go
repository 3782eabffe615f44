package cli

import (
	"context"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/serve"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// completePaths completes sources for the first few arguments, and after them paths
// inside the first source.
func (o *sourceFlags) completePaths(sourceArgs int) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
		if _, _, joined := o.splitTyped(typed); joined || len(args) < sourceArgs {
			return o.completeSource(cmd, args, typed)
		}
		source, _, _ := pick.Split(expandHome(args[0]), o.Repo)
		return o.completeInside(cmd.Context(), source, typed, "")
	}
}

// splitTyped is [pick.Split] for a word that is being typed, whose last name may be empty.
func (o *sourceFlags) splitTyped(typed string) (source, inner string, joined bool) {
	if containers.IsURL(typed) {
		return "", "", false // A Tab must not set off a download.
	}
	// The word is split with one more letter, so that "pack.spp/" has a last name too.
	const standIn = "\x01"
	source, inner, joined = pick.Split(expandHome(typed)+standIn, o.Repo)
	inner = strings.TrimSuffix(inner, standIn)
	// With --repo, "dir/stones" could be the start of a subfolder's name, so that is left to
	// the shell until a slash follows.
	return source, inner, joined && strings.HasSuffix(typed, inner) && (!isDir(source) || strings.Contains(inner, "/"))
}

// completeSource completes a path that is joined to a source, and leaves the names of
// files to the shell.
func (o *sourceFlags) completeSource(cmd *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	source, inner, joined := o.splitTyped(typed)
	if !joined {
		return nil, cobra.ShellCompDirectiveDefault
	}
	return o.completeInside(cmd.Context(), source, inner, strings.TrimSuffix(typed, inner))
}

// completeInside completes a path in a source's tree, and puts before in front of each offer.
func (o *sourceFlags) completeInside(ctx context.Context, source, typed, before string) ([]cobra.Completion, cobra.ShellCompDirective) {
	directive := cobra.ShellCompDirectiveNoFileComp
	// Reading a pipe would block, and use it up.
	if info, err := os.Stat(source); err != nil || !info.Mode().IsRegular() && !info.IsDir() {
		return nil, directive
	}
	dir, prefix := path.Split(typed)
	var paths []cobra.Completion
	o.Warn = nil
	// A completion has no place for an error.
	_ = o.with(ctx, source, func(c *containers.Container) error {
		parent, err := index.Stat(ctx, c.Root, dir)
		if err != nil || parent.Dir == nil {
			return err
		}
		for e, err := range index.Entries(ctx, parent.Dir) {
			switch {
			case err != nil || !strings.HasPrefix(e.Name, prefix) || strings.ContainsAny(e.Name, "\t\n\x1b"):
			case e.Dir != nil:
				paths = append(paths, before+dir+e.Name+"/")
				directive |= cobra.ShellCompDirectiveNoSpace
			default:
				paths = append(paths, before+dir+e.Name)
			}
		}
		return nil
	})
	return paths, directive
}

// expandHome does what the shell has not yet done to a word being completed.
func expandHome(word string) string {
	rest, inHome := strings.CutPrefix(word, "~/")
	home, err := os.UserHomeDir()
	if !inHome || err != nil {
		return word
	}
	return filepath.Join(home, rest)
}

// completeMounts offers a mount by its relative path if that is what was typed.
func completeMounts(_ *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	mounts, _ := serve.Mounts() // A completion has no place for an error.
	cwd, _ := os.Getwd()
	var dirs []cobra.Completion
	for _, m := range mounts {
		dir := m.Dir
		if rel, err := filepath.Rel(cwd, dir); err == nil && !strings.HasPrefix(dir, typed) {
			dir = rel
		}
		if strings.HasPrefix(dir, typed) && !slices.Contains(args, dir) {
			dirs = append(dirs, dir)
		}
	}
	return dirs, cobra.ShellCompDirectiveNoFileComp
}
