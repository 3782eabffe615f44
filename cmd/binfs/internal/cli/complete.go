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

// completePaths returns the shell completion for a command that takes sources and then paths. The
// first sourceArgs arguments are completed as sources, as is any argument with a joined path. The
// others are completed as paths in the first source.
func (o *sourceFlags) completePaths(sourceArgs int) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
		if _, _, joined := o.splitTyped(typed); joined || len(args) < sourceArgs {
			return o.completeSource(cmd, args, typed)
		}
		source, _, _ := pick.Split(expandHome(args[0]), o.Repo)
		return o.completeInside(cmd.Context(), source, typed, "")
	}
}

// splitTyped is like [pick.Split], but for an argument that is still being typed, and so may end in
// a slash. It never splits a URL.
func (o *sourceFlags) splitTyped(typed string) (source, inner string, joined bool) {
	if containers.IsURL(typed) {
		return "", "", false // Pressing Tab must not start a download.
	}
	// Append a stand-in character, so that "pack.spp/" too has a name after its last slash.
	const standIn = "\x01"
	source, inner, joined = pick.Split(expandHome(typed)+standIn, o.Repo)
	inner = strings.TrimSuffix(inner, standIn)
	// With --repo, "dir/stones" could also be the beginning of the name of a subfolder. Leave that
	// to the shell until a slash follows.
	return source, inner, joined && strings.HasSuffix(typed, inner) && (!isDir(source) || strings.Contains(inner, "/"))
}

// completeSource completes a SOURCE argument. If a path is joined to the source, it offers the
// paths in the source's tree. Otherwise it lets the shell complete the names of files.
func (o *sourceFlags) completeSource(cmd *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	source, inner, joined := o.splitTyped(typed)
	if !joined {
		return nil, cobra.ShellCompDirectiveDefault
	}
	return o.completeInside(cmd.Context(), source, inner, strings.TrimSuffix(typed, inner))
}

// completeInside returns the paths in the tree of source that complete typed, each with before as a
// prefix. It offers nothing unless source is a regular file or a folder on disk.
func (o *sourceFlags) completeInside(ctx context.Context, source, typed, before string) ([]cobra.Completion, cobra.ShellCompDirective) {
	directive := cobra.ShellCompDirectiveNoFileComp
	// Opening a pipe could block, and would consume its data.
	if info, err := os.Stat(source); err != nil || !info.Mode().IsRegular() && !info.IsDir() {
		return nil, directive
	}
	dir, prefix := path.Split(typed)
	var paths []cobra.Completion
	o.Warn = nil
	// Completion has no way to show an error.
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

// expandHome replaces a leading "~/" with the home directory. The shell has not yet done that to an
// argument that is being completed.
func expandHome(word string) string {
	rest, inHome := strings.CutPrefix(word, "~/")
	home, err := os.UserHomeDir()
	if !inHome || err != nil {
		return word
	}
	return filepath.Join(home, rest)
}

// completeMounts offers the directories of the binfs mounts that are not yet among args. It offers
// the absolute path if that begins with typed, and otherwise tries the path relative to the current
// directory.
func completeMounts(_ *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	mounts, _ := serve.Mounts() // Completion has no way to show an error.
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
