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
	Files, Dirs Rules
	// FollowLinks is for a tree from [links.Follow].
	FollowLinks bool
	// Plain, if not nil, is told of each file that is not shown as a container.
	Plain func(ctx context.Context, v parallel.Visit)
}

// Rules choose names by --include and --exclude, in the order of those flags.
type Rules []Rule

// A Rule is one of those flags.
type Rule struct {
	Pattern pick.Pattern
	Include bool
}

// admit goes by the last rule that matches any of the names. Without one, a name is
// left out only if the first rule includes.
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

// Wants reports whether the rules let an entry be searched that a walk comes to.
func (q *Query) Wants(e index.Entry) bool { return q.rulesFor(e).admit(e.Name) }

// Admits reports whether the rules let a path be searched that the user has named.
// They apply to each of its endings.
func (q *Query) Admits(typed string, e index.Entry) bool {
	endings := []string{typed}
	for i, c := range typed {
		if c == '/' && !strings.HasPrefix(typed[i+1:], "/") {
			endings = append(endings, typed[i+1:])
		}
	}
	return q.rulesFor(e).admit(endings...)
}

// Search searches top, which lies at the path start below root, and all below it.
// name gives what is printed for a path.
func (q *Query) Search(ctx context.Context, root, top index.Entry, start string, name func(path string) string) iter.Seq[Result] {
	filter := func(ctx context.Context, v *parallel.Visit) bool {
		if q.FollowLinks {
			links.Resolve(ctx, root, start, v)
		} else if links.LeadsOut(ctx, root, start, v) {
			v.Err = links.ErrNotFollowed
		}
		if v.Loose && v.Err != nil { // It may stand for a directory.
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
