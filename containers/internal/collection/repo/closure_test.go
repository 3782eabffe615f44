package repo

import (
	"fmt"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers/internal/kit/format"
)

func TestClosure(t *testing.T) {
	cc, list := []string{"binary(cc)"}, strings.Fields
	var members []*member
	for _, p := range []format.Package{
		{Name: "tcc", Hash: "1", Release: 2, Provides: cc},
		{Name: "gcc", Hash: "2", Release: 9, BuildRelease: 1, Provides: cc},
		{Name: "pcc", Hash: "4", Release: 9, BuildRelease: 2, Provides: cc},
		{Name: "clang", Hash: "3", Release: 9, BuildRelease: 2, Provides: cc},
		{Name: "make", Depends: list("binary(cc) absent")},
		{Name: "zlib", Release: 1, Depends: list("old")},
		{Name: "zlib", Release: 2, Depends: list("zlib-dbginfo")},
		{Name: "zlib-dbginfo", Depends: list("zlib")},
		{Name: "nano-dbginfo"},
	} {
		p.Label = p.Name
		members = append(members, &member{Package: p})
	}
	for wanted, want := range map[string]string{
		"binary(cc)":     "[clang] []",
		"tcc binary(cc)": "[clang tcc] []",
		"make":           "[make tcc] [absent]",
		"make gcc":       "[gcc make] [absent]",
		"zlib":           "[zlib zlib-dbginfo] []",
		"*-dbginfo":      "[nano-dbginfo zlib zlib-dbginfo] []",
		"makee":          `no package is named "makee" or provides it; did you mean make?`,
		"cc":             `no package is named "cc" or provides it; did you mean binary(cc) or gcc or pcc?`,
		"firefox":        `no package is named "firefox" or provides it`,
		"x*":             `no package's name matches "x*"`,
	} {
		chosen, missing, err := closure(members, list(wanted))
		var names []string
		for _, m := range chosen {
			names = append(names, m.Name)
		}
		got := fmt.Sprint(names, missing)
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", wanted, got, want)
		}
	}
}
