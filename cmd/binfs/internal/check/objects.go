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

// loaderMayOpen reports whether r describes a regular file that could be an ELF program or library,
// or a configuration file of the loader. It decides by the path and the mode alone, so that a
// package of data or of debugging information never has to be downloaded.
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

// loaderConfigDir is where AerynOS packages put the *.conf files that add directories to the
// loader's search path.
const loaderConfigDir = "usr/share/defaults/etc/ld.so.conf.d/"

func isLoaderConfig(file string) bool {
	dir, name := path.Split(file)
	return dir == loaderConfigDir && strings.HasSuffix(name, ".conf")
}

// A parsed value is what the content of a file means to the loader. It is zero for a file that is
// neither ELF nor configuration, as most files are.
type parsed struct {
	// object is set for an ELF program or library.
	object *loader.Object
	// dirs are the library directories that a configuration file lists.
	dirs []string
	// isMalformed is set for an ELF file that cannot be understood.
	isMalformed bool
}

// A contentKey identifies a result of parse, so that files with the same content are parsed only
// once. It includes isConfig because parse treats a configuration file differently.
type contentKey struct {
	digest   string
	isConfig bool
}

func (f file) contentKey() contentKey { return contentKey{f.digest, isLoaderConfig(f.path)} }

// parse reads the content of the file at a path, as a configuration file if the path says so and
// otherwise as ELF. It fails only if the content cannot be read.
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

// configuredDirs returns the directories that the text of a configuration file lists. It ignores
// comments, and lines that are not absolute paths.
func configuredDirs(text string) (dirs []string) {
	for line := range strings.Lines(text) {
		if dir, _, _ := strings.Cut(strings.TrimSpace(line), "#"); path.IsAbs(dir) {
			dirs = append(dirs, strings.TrimSpace(dir))
		}
	}
	return dirs
}

// hasContent reports whether the content of the package's files is available: its listing has been
// read, and it comes from a stone that is not a delta.
func (p *contents) hasContent() bool { return p.isListed && p.build.Tree != "" && !p.isDelta }

// readContent reads and parses the regular files of packages, and stores the results in l.parsed.
// This downloads a remote package. Equal content is parsed only once, however many packages and
// sides have it, and a package is not opened at all if all its content has been parsed before.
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
		if top, err := p.build.Top(ctx); err == nil && p.build.IsRemote() { // ReadFiles meets the same error, and reports it.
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

// contentOf returns the parsed content of f, a regular file of p. It reads nothing itself.
//
// If the content is malformed or has not been read, contentOf returns errUnknownContent and takes
// care of the consequences, so callers may ignore the error. If p can still be read, contentOf
// requests it for the next round and sets l.isWaiting. Otherwise it records the reason in
// l.skipped.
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
