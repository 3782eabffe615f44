package parallel

import (
	"context"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
)

// openFiles counts the file descriptors of this process whose paths contain part.
func openFiles(t *testing.T, part string) (count int) {
	all, err := os.ReadDir("/proc/self/fd")
	if err != nil {
		t.Error(err)
	}
	for _, fd := range all {
		if path, _ := os.Readlink("/proc/self/fd/" + fd.Name()); strings.Contains(path, part) {
			count++
		}
	}
	return count
}

func walkFolder(t *testing.T, filter Filter, entries ...string) (visits int) {
	worker := func(_ context.Context, v Visit, emit func(error) bool) { emit(v.Err) }
	for err := range Walk(t.Context(), ".", fixture.Folder(t, ".", entries...).Root, filter, func() Worker[error] { return worker }) {
		if visits++; err != nil {
			t.Error(err)
		}
	}
	return visits
}

func TestWalkClosesTheContainersOfAFolder(t *testing.T) {
	var entries []string
	for i := range 20 {
		entries = append(entries, fmt.Sprintf("%d.stone=%s", i, fixture.Stone("f=x")))
	}
	if visits, open := walkFolder(t, nil, entries...), openFiles(t, ".stone"); visits < 40 || open > 0 {
		t.Errorf("%d stones are open after %d visits", open, visits)
	}
}

func TestWalkHoldsOnlyTheUpperDirectories(t *testing.T) {
	const depth = 7 // At depth 8, package folder would itself keep a directory open for a moment.
	during := -1
	walkFolder(t, func(_ context.Context, v *Visit) bool {
		if v.Entry.Name == "file" {
			during = openFiles(t, "/level")
		}
		return true
	}, strings.Repeat("level/", depth)+"file=")
	// The portable build has two descriptors for a directory.
	if after := openFiles(t, "/level"); during != heldLevels && during != 2*heldLevels || after != 0 {
		t.Errorf("%d directories were open at the bottom, and %d afterwards", during, after)
	}
}
