package extract

import (
	"regexp"
	"runtime"
	"strings"
	"unicode/utf8"
)

// A NameError is reported for an entry that cannot have its name in the destination, because the
// name is illegal there or collides with that of another entry.
type NameError string

func (e NameError) Error() string { return string(e) }

// windowsNames is set if names must follow Windows's rules. It is a variable so that tests can
// apply them anywhere.
var windowsNames = runtime.GOOS == "windows"

// deviceName matches the names that Windows reserves, which it does with any extension.
var deviceName = regexp.MustCompile(`(?i)^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9¹²³]) *(\.|$)`)

// checkName returns a NameError for a name that this system would reject, or would take to mean
// something else: another name, a path, a device, or a stream of another file.
func checkName(name string) error {
	switch {
	case !windowsNames:
		return nil
	case !utf8.ValidString(name):
		return NameError("a name on Windows must be valid UTF-8")
	case strings.ContainsAny(name, `<>:"\|?*`), strings.ContainsFunc(name, func(r rune) bool { return r < ' ' }):
		return NameError(`a name on Windows cannot have a control character or any of <>:"\|?*`)
	case strings.HasSuffix(name, "."), strings.HasSuffix(name, " "):
		return NameError("a name on Windows cannot end in a dot or a space")
	case deviceName.MatchString(name):
		return NameError("that name is a device on Windows")
	}
	return nil
}
