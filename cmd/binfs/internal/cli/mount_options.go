package cli

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
)

// inertOptions are meant for mount(8) or systemd, or ask for what a read-only
// mount without setuid and devices cannot do otherwise.
var inertOptions = strings.Fields(`
	defaults ro rw suid nosuid dev nodev sync async dirsync silent loud
	atime noatime diratime nodiratime relatime norelatime strictatime nostrictatime lazytime nolazytime
	auto noauto nofail _netdev user nouser users owner group comment
	default_permissions fsname subtype`)

// applyOptions takes up -o. If sloppy, it passes over unknown options.
func (m *mounter) applyOptions(cmd *cobra.Command, sloppy bool) error {
	for _, option := range splitOptions(strings.Join(m.options, ",")) {
		err := m.applyOption(cmd, option)
		if err != nil && (!sloppy || !errors.Is(err, errUnknownOption)) {
			return usageError{fmt.Errorf("-o %s: %w", option, err)}
		}
	}
	return nil
}

// splitOptions keeps a comma between double quotes, as mount(8) does.
func splitOptions(list string) []string {
	quoted := false
	return strings.FieldsFunc(list, func(r rune) bool {
		quoted = quoted != (r == '"')
		return r == ',' && !quoted
	})
}

var errUnknownOption = errors.New("unknown mount option")

func (m *mounter) applyOption(cmd *cobra.Command, option string) (err error) {
	name, value, _ := strings.Cut(option, "=")
	value = strings.Trim(value, `"`)
	switch flag := cmd.Flags().Lookup(strings.ReplaceAll(name, "_", "-")); {
	case name == "allow_other":
		m.mount.AllowOther = true
	case name == "allow_root":
		m.mount.AllowRoot = true
	case name == "auto_unmount":
		m.mount.AutoUnmount = true
	case name == "uid":
		m.mount.UID, err = parseID(value)
	case name == "gid":
		m.mount.GID, err = parseID(value)
	case name == "exec" || name == "noexec":
		m.mount.NoExec = name == "noexec"
	case name == "remount":
		return errors.New("a binfs mount cannot be changed; unmount it and mount again")
	case slices.Contains(inertOptions, name) || strings.HasPrefix(strings.ToLower(name), "x-"):
	case flag == nil || name == "options" || name == "help":
		return errUnknownOption
	default:
		if value = cmp.Or(value, flag.NoOptDefVal); value == "" {
			return errors.New("needs a value")
		}
		return flag.Value.Set(value)
	}
	return err
}

func parseID(s string) (*uint32, error) {
	id, err := strconv.ParseUint(s, 10, 32)
	if err != nil || id == math.MaxUint32 {
		return nil, errors.New("not a numeric ID")
	}
	return new(uint32(id)), nil
}

// byteSize is a flag such as 512MiB.
type byteSize int64

func (b *byteSize) Type() string   { return "SIZE" }
func (b *byteSize) String() string { return strconv.FormatInt(int64(*b), 10) }

func (b *byteSize) Set(s string) error {
	n, err := humanize.ParseBytes(s)
	if err != nil {
		return errors.New("not a size, such as 512MiB")
	}
	*b = byteSize(min(max(n, 1), math.MaxInt64)) // 0 would mean the default.
	return nil
}
