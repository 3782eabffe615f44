// Package info implements binfs info, which prints a short description of a source: its format,
// name, version, size and so on. [Gather] collects the description, and [Info.Print] prints it.
package info

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// Info is the description of a source, as it is printed in JSON. Most fields come from
// [containers.Summary].
type Info struct {
	Source        term.RawText   `json:"source"`
	Format        string         `json:"format"`
	Type          string         `json:"type,omitempty"`
	Name          term.RawText   `json:"name,omitempty"`
	Version       term.RawText   `json:"version,omitempty"`
	FormatVersion string         `json:"format_version,omitempty"`
	Release       term.RawText   `json:"release,omitempty"`
	Architecture  term.RawText   `json:"architecture,omitempty"`
	Summary       term.RawText   `json:"summary,omitempty"`
	Dependencies  []term.RawText `json:"dependencies,omitempty"`
	Packages      int            `json:"packages,omitempty"`
	Messages      int            `json:"messages,omitempty"`
	Packets       int64          `json:"packets,omitempty"`
	Connections   int            `json:"connections,omitempty"`
	Files         int            `json:"files"`
	Symlinks      int            `json:"symlinks"`
	ContentSize   int64          `json:"content_size"`
	Size          int64          `json:"size"`
	PackagesSize  *int64         `json:"packages_size,omitempty"`

	// versionName is the label under which Print shows Version.
	versionName string
	// valuesOnly is set if the tree's files only represent the fields of a message, as in Monero's
	// format epee. Their number then means nothing to a person, and ContentSize is given by the
	// format rather than added up.
	valuesOnly bool
}

// Gather returns the description of c, and reports whether it succeeded. name is the source's name
// as it is printed, and repo is set if c was opened as a repository.
//
// Gather calls fail with each error, and also with a nil error for each path that it has counted.
// In a folder, a path that fails is only left out of the counts. In any other source, it makes
// Gather fail.
func Gather(ctx context.Context, name string, c *containers.Container, repo bool, fail func(path string, err error)) (Info, bool) {
	s, err := c.Summary(ctx)
	if err != nil {
		fail(".", err)
		return Info{}, false
	}
	info := Info{
		Source: term.RawText(name), Format: c.Format, Size: c.Size, Type: s.Type,
		Name: term.RawText(s.Name), Version: term.RawText(s.Version), Release: term.RawText(s.Release),
		Architecture: term.RawText(s.Architecture), Summary: term.RawText(s.Summary),
		Packages: s.Packages, Messages: s.Messages, Packets: s.Packets, Connections: s.Connections,
		FormatVersion: s.FormatVersion, versionName: cmp.Or(s.VersionName, "version"),
		ContentSize: s.ContentSize, valuesOnly: s.ContentSize > 0,
	}
	if repo {
		info.PackagesSize = &s.PackagesSize
	}
	for _, name := range s.Dependencies {
		info.Dependencies = append(info.Dependencies, term.RawText(name))
	}
	if s.Contents == "" {
		return info, true
	}

	contents, err := index.Stat(ctx, c.Root, s.Contents)
	if err != nil {
		fail(s.Contents, err)
		return info, false
	}
	err = index.Walk(ctx, s.Contents, contents, func(path string, e index.Entry, err error) error {
		if err == nil {
			err = info.count(ctx, e)
		}
		fail(path, err)
		if _, folder := c.Root.Dir.(index.Live); folder {
			return nil
		}
		return err
	})
	return info, err == nil
}

// count adds e to the numbers of files and links, and to ContentSize.
func (i *Info) count(ctx context.Context, e index.Entry) error {
	if e.Target != "" {
		i.Symlinks++
	}
	if e.File == nil {
		return nil
	}
	i.Files++
	if i.valuesOnly {
		return nil
	}
	size, err := e.Size(ctx)
	i.ContentSize += size
	return err
}

// Print prints the source's name, and then one line for each field that is not empty or zero.
func (i *Info) Print(out *term.Output) {
	depends := make([]string, len(i.Dependencies))
	for n, name := range i.Dependencies {
		depends[n] = string(name)
	}
	files := i.Files
	if i.valuesOnly {
		files = 0
	}
	out.Line(term.Bold, "%s", i.Source)
	for _, row := range [][2]string{
		{"format", i.Format},
		{"type", i.Type},
		{"name", string(i.Name)},
		{"version", i.FormatVersion},
		{i.versionName, string(i.Version)},
		{"release", string(i.Release)},
		{"architecture", string(i.Architecture)},
		{"summary", string(i.Summary)},
		{"dependencies", strings.Join(depends, ", ")},
		{"packages", countText(i.Packages)},
		{"messages", countText(i.Messages)},
		{"packets", countText(int(i.Packets))},
		{"connections", countText(i.Connections)},
		{"files", countText(files)},
		{"symlinks", countText(i.Symlinks)},
		{"content size", sizeText(i.ContentSize)},
		{"size", sizeText(i.Size)},
		{"all packages", sizeText(*cmp.Or(i.PackagesSize, new(int64)))},
	} {
		if row[1] != "" {
			out.Line(term.Plain, "  %-13s %s", row[0]+":", row[1])
		}
	}
}

func countText(n int) string {
	if n == 0 {
		return ""
	}
	return strconv.Itoa(n)
}

func sizeText(n int64) string {
	switch {
	case n == 0:
		return ""
	case n < 1024:
		return fmt.Sprintf("%d bytes", n)
	}
	return fmt.Sprintf("%s (%d bytes)", humanize.IBytes(uint64(n)), n)
}
