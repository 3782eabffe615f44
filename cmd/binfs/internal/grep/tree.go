package grep

import (
	"bufio"
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/links"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/regex"
	"github.com/binfs/binfs/index"
)

// A Query is what to look for in a tree.
type Query struct {
	Pattern *regex.Pattern
	Options
	// Files and Dirs choose which files are searched and which directories are entered.
	Files, Dirs Rules
	// FollowLinks searches the targets of symbolic links. The tree must come from [links.Follow].
	FollowLinks bool
	// Plain, if not nil, is called for each regular file that the walk finds, even one that the
	// rules exclude. It lets the command give a hint about containers that were not opened. It is
	// called from several goroutines.
	Plain func(ctx context.Context, v parallel.Visit)
}

// Rules choose names as the flags --include and --exclude do. They are in the order of the flags on
// the command line.
type Rules []Rule

// A Rule includes or excludes the names that match a glob.
type Rule struct {
	Pattern pick.Pattern
	Include bool
}

// admit reports whether the rules allow an entry with the given alternative names. The last rule
// that matches any of the names decides. If no rule matches, the entry is allowed unless the first
// rule is an include.
func (rules Rules) admit(names ...string) bool {
	for _, rule := range slices.Backward(rules) {
		if slices.ContainsFunc(names, rule.Pattern.Match) {
			return rule.Include
		}
	}
	return len(rules) == 0 || !rules[0].Include
}

func (q *Query) rulesFor(e index.Entry) Rules {
	if e.Dir != nil {
		return q.Dirs
	}
	return q.Files
}

// Wants reports whether the rules allow searching an entry that was found by walking a directory.
func (q *Query) Wants(e index.Entry) bool { return q.rulesFor(e).admit(e.Name) }

// Admits reports whether the rules allow searching e, which the user named by the path typed. The
// rules are matched against the whole path and against each suffix after a slash: for a/b/c, also
// against b/c and c.
func (q *Query) Admits(typed string, e index.Entry) bool {
	endings := []string{typed}
	for i, c := range typed {
		if c == '/' && !strings.HasPrefix(typed[i+1:], "/") {
			endings = append(endings, typed[i+1:])
		}
	}
	return q.rulesFor(e).admit(endings...)
}

// Search searches top and everything below it, and yields the results in the order of the tree. top
// is the entry at the path start below root. name returns the text to print for a path.
func (q *Query) Search(ctx context.Context, root, top index.Entry, start string, name func(path string) string) iter.Seq[Result] {
	filter := func(ctx context.Context, v *parallel.Visit) bool {
		if q.FollowLinks {
			links.Resolve(ctx, root, start, v)
		} else if links.LeadsOut(ctx, root, start, v) {
			v.Err = links.ErrNotFollowed
		}
		if v.Loose && v.Err != nil { // A folder's entry with an error may be a directory.
			return q.Dirs.admit(v.Entry.Name)
		}
		if q.Plain != nil && v.Entry.File != nil {
			q.Plain(ctx, *v)
		}
		return q.Wants(v.Entry)
	}
	return parallel.Walk(ctx, start, top, filter, func() parallel.Worker[Result] {
		s := &searcher{Options: q.Options, scanner: newScanner(q.Pattern, q.Options), scratch: bufio.NewReader(nil)}
		return func(ctx context.Context, v parallel.Visit, emit func(Result) bool) {
			r := Result{Err: v.Err}
			if v.Err == nil && v.Entry.File != nil {
				r = s.search(ctx, name(v.Path), v.Entry.File, emit)
			}
			if r.Output != nil || r.Matched || r.Err != nil || r.Packing != NotPacked {
				r.Path, r.Member = v.Path, v.Member
				emit(r)
			}
		}
	})
}
