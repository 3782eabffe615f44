package ls

import (
	"fmt"
	"io/fs"
	"math"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/index"
)

// An Entry is the JSON form in which ls and find print an entry of a tree.
type Entry struct {
	Path   term.RawText `json:"path"`
	Name   term.RawText `json:"name"`
	Type   string       `json:"type"`
	Mode   string       `json:"mode"`
	Size   int64        `json:"size"`
	Target term.RawText `json:"target,omitempty"`
}

// NewEntry returns the JSON form of e, given its path and its size.
func NewEntry(path string, e index.Entry, size int64) Entry {
	mode := fmt.Sprintf("%04o", index.Permissions(e.Mode))
	return Entry{term.RawText(path), term.RawText(e.Name), index.TypeName(e.Mode), mode, size, term.RawText(e.Target)}
}

// shortSize formats a size as ls -h does, rounding up: 1025 becomes "1.1K".
func shortSize(size int64) string {
	n, units := float64(size), ""
	for _, unit := range "KMGTPE" {
		if math.Ceil(n) < 1024 {
			break
		}
		n, units = n/1024, string(unit)
	}
	if tenths := math.Ceil(10 * n); units != "" && tenths < 100 {
		return fmt.Sprintf("%.1f%s", tenths/10, units)
	}
	return fmt.Sprintf("%.0f%s", math.Ceil(n), units)
}

var typeLetters = map[string]string{
	"file": "-", "dir": "d", "symlink": "l", "char": "c", "block": "b", "fifo": "p", "socket": "s",
}

// modeString formats a mode as ls -l does, such as "-rwsr-xr-x". FileMode.String uses other letters
// for types, and shows the setuid, setgid and sticky bits differently.
func modeString(mode fs.FileMode) string {
	s := []byte(typeLetters[index.TypeName(mode)] + mode.Perm().String()[1:])
	for i, flag := range [...]fs.FileMode{fs.ModeSetuid, fs.ModeSetgid, fs.ModeSticky} {
		switch x := &s[3*i+3]; {
		case mode&flag == 0:
		case *x == 'x':
			*x = "sst"[i]
		default:
			*x = "SST"[i]
		}
	}
	return string(s)
}
