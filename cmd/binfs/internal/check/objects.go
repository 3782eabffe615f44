package check

import (
	"context"
	"errors"
	"io"
	"path"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/elfabi"
	"github.com/binfs/binfs/cmd/binfs/internal/loader"
	"github.com/binfs/binfs/containers/stone"
	"github.com/binfs/binfs/index"
)

// loaderMayOpen reports whether a file could be ELF, or the loader's configuration. It goes
// by the listing, so that a package of data or of debugging information is never downloaded.
func loaderMayOpen(r stone.Record) bool {
	isBelow := func(dir string) bool { return strings.HasPrefix(r.Path, dir) }
	switch {
	case r.Digest == "", isBelow("usr/lib/debug/"), isBelow("usr/lib32/debug/"):
		return false
	case mayExecute(r), isNamedLikeLibrary(r.Path), isLoaderConfig(r.Path):
		return true
	}
	return isCommand(r.Path) || isBelow("usr/lib")
}

func isNamedLikeLibrary(file string) bool {
	name := path.Base(file)
	return strings.HasSuffix(name, ".so") || strings.Contains(name, ".so.")
}

const loaderConfigDir = "usr/share/defaults/etc/ld.so.conf.d/"

func isLoaderConfig(file string) bool {
	dir, name := path.Split(file)
	return dir == loaderConfigDir && strings.HasSuffix(name, ".conf")
}

// parsed is what the content of a file means to the loader. It is zero for most files.
type parsed struct {
	object *loader.Object
	// dirs are those that a configuration file lists.
	dirs []string
	// isMalformed is set for an ELF file that cannot be understood.
	isMalformed bool
}

// A contentKey is equal for files that are parsed alike.
type contentKey struct {
	digest   string
	isConfig bool
}

func (f file) contentKey() contentKey { return contentKey{f.digest, isLoaderConfig(f.path)} }

func parse(file string, content *io.SectionReader) (parsed, error) {
	if isLoaderConfig(file) {
		const maxConfig = 64 << 10
		text, err := io.ReadAll(io.LimitReader(content, maxConfig))
		return parsed{dirs: configuredDirs(string(text))}, err
	}
	switch i, err := elfabi.Read(content); {
	case err == nil:
		return parsed{object: loader.NewObject(i)}, nil
	case errors.Is(err, elfabi.ErrMalformed):
		return parsed{isMalformed: true}, nil
	case errors.Is(err, elfabi.ErrNotLoadable):
		return parsed{}, nil
	default:
		return parsed{}, err
	}
}

// configuredDirs returns the directories in the text of a file of ld.so.conf.d.
func configuredDirs(text string) (dirs []string) {
	for line := range strings.Lines(text) {
		if dir, _, _ := strings.Cut(strings.TrimSpace(line), "#"); path.IsAbs(dir) {
			dirs = append(dirs, strings.TrimSpace(dir))
		}
	}
	return dirs
}

// hasContent reports whether the package's files can be read.
func (p *contents) hasContent() bool { return p.isListed && p.build.Tree != "" && !p.isDelta }

// readContent parses the files of some packages. It parses each content once, whatever
// the number of packages and sides that have it, and opens no package that has nothing new.
func (l *loading) readContent(ctx context.Context, packages []*contents) {
	var selections []distro.Selection
	var downloads []index.Entry
	isSelected := map[contentKey]bool{}
	for _, p := range packages {
		if l.isRead[p] || !p.hasContent() {
			continue
		}
		l.isRead[p] = true
		s := distro.Selection{Build: p.build}
		for _, f := range p.files {
			if _, isKnown := l.parsed[f.contentKey()]; !isKnown && !f.isLink() && !isSelected[f.contentKey()] {
				s.Paths, isSelected[f.contentKey()] = append(s.Paths, f.path), true
			}
		}
		if s.Paths == nil {
			continue
		}
		selections = append(selections, s)
		if top, err := p.build.Top(ctx); err == nil && p.build.IsRemote() { // The error comes again when it is read.
			downloads = append(downloads, top)
		}
	}
	if l.willDownload != nil && downloads != nil {
		l.willDownload(ctx, downloads...)
	}
	l.noteTrouble(func() {
		for results := range distro.ReadFiles(ctx, l.Update, selections, parse) {
			for _, r := range results {
				f, _ := l.contentsOf[r.Build].fileAt(r.Path)
				l.parsed[f.contentKey()] = r.Value
			}
		}
	}, kindLibraries, kindSymbols)
}

var errUnknownContent = errors.New("the content of the file is not known")

// contentOf returns what is known of a regular file. If that is nothing, it either asks for
// the package to be read, or records why it cannot be.
func (l *loading) contentOf(p *contents, f file) (parsed, error) {
	content, isKnown := l.parsed[f.contentKey()]
	switch {
	case content.isMalformed:
		l.skipped.malformed[f.path] = true
	case isKnown:
		return content, nil
	case l.isRead[p] || !p.hasContent():
		l.skipped.withoutContent[p.build.Name] = true
	case p.build.IsRemote() && !l.mayDownload[p]:
		l.skipped.notDownloaded[p.build.Name] = true
	default:
		l.wanted[p], l.isWaiting = true, true
	}
	return content, errUnknownContent
}
