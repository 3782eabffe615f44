package rename

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// files parses a list of files separated by spaces, such as "path=digest link@ dir/".
func files(words string) (all []File) {
	for word := range strings.FieldsSeq(words) {
		name, digest, _ := strings.Cut(word, "=")
		f := File{Path: strings.TrimRight(name, "@/"), Type: "file", Digest: digest}
		switch name[len(name)-1] {
		case '@':
			f.Type = "symlink"
		case '/':
			f.Type = "dir"
		}
		all = append(all, f)
	}
	return all
}

func TestFind(t *testing.T) {
	const empty = "99aa06d3014798d86001c324468d497f"
	for name, c := range map[string]struct{ removed, added, want string }{
		"unrelated":             {"a=1 l@ d/", "b=2 m@ e/", ""},
		"digest before version": {"f-1=x", "f-2=y g=x", "f-1>g"},
		"one pair each":         {"a=x b=x", "c=x", "a>c"},
		"copies keep names":     {"p/a=x p/b=x", "q/b=x r/a=x", "p/a>r/a p/b>q/b"},
		"copies keep places":    {"3.9/b/i=x 3.9/c/i=x", "3.10/a/i=x 3.10/b/i=x 3.10/c/i=x", "3.9/b/i>3.10/b/i 3.9/c/i>3.10/c/i"},
		"library and its link":  {"z.so.1@ z.so.1.0=x", "z.so.2@ z.so.2.0.1=y", "z.so.1>z.so.2 z.so.1.0>z.so.2.0.1"},
		"numbered names":        {"1/t_1=a 1/t_2=b", "2/t_0=c 2/t_1=d 2/t_2=e", "1/t_1>2/t_1 1/t_2>2/t_2"},
		"numbered directories":  {"16/i-1=a 32/i-1=b", "8/i-2=c 16/i-2=d 32/i-2=e", "16/i-1>16/i-2 32/i-1>32/i-2"},
		"file becomes link":     {"z.so.1=x", "z.so.2@", "z.so.1>z.so.2"},
		"directories":           {"d-1/ e-1/", "d-2/ e-2=x", "d-1>d-2"},
		"digits within a word":  {"16x16/a=1 sha1sum=2 md4=3 é1=4", "512x512/a=5 sha256sum=6 md5=7 é2=8", ""},
		"dots within a word":    {"python3.9m=1", "python3.10m=2", "python3.9m>python3.10m"},
		"empty files":           {"a=" + empty + " p/c=xxh3-128:" + empty, "b=" + empty + " q/c=xxh3-128:" + empty, ""},
		"empty, by version":     {"3.9/i=" + empty, "3.10/i=" + empty, "3.9/i>3.10/i"},
		"dots beside numbers":   {"a1.=1 b1..2x=2 c.1.2=3", "a2.=4 b3..4x=5 c.10=6", "c.1.2>c.10"},
		"a number is not none":  {"z.so=x", "z.so.1=y", ""},
	} {
		var got []string
		for _, p := range Find(files(c.removed), files(c.added)) {
			got = append(got, p.From+">"+p.To)
		}
		if diff := cmp.Diff(c.want, strings.Join(got, " ")); diff != "" {
			t.Errorf("%s: -want +got:\n%s", name, diff)
		}
	}
}
