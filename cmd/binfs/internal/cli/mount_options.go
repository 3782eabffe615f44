package cli

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// These mount options are accepted and ignored. They are meant for mount(8) or systemd, or they
// make no difference to a mount that is always ro, nosuid and nodev. inertSwitches take no value,
// and inertSettings may have one.
var (
	inertSwitches = strings.Fields(`
		defaults ro rw suid nosuid dev nodev sync async dirsync silent loud
		atime noatime diratime nodiratime relatime norelatime strictatime nostrictatime lazytime nolazytime
		auto noauto nofail _netdev nouser users owner group default_permissions`)
	inertSettings = strings.Fields("user comment fsname subtype")
)

// applyOptions applies the options that were given with -o. An unknown option is a usageError,
// unless sloppy is set, in which case it is ignored.
func (m *mounter) applyOptions(cmd *cobra.Command, sloppy bool) error {
	for _, text := range splitOptions(strings.Join(m.options, ",")) {
		name, value, hasValue := strings.Cut(text, "=")
		err := m.applyOption(cmd, mountOption{name, strings.Trim(value, `"`), hasValue})
		if err != nil && (!sloppy || !errors.Is(err, errUnknownOption)) {
			return usageError{fmt.Errorf("-o %s: %w", text, err)}
		}
	}
	return nil
}

// completeOptions completes the last option in the comma-separated value of -o.
func completeOptions(cmd *cobra.Command, _ []string, typed string) (offers []cobra.Completion, directive cobra.ShellCompDirective) {
	names := []string{"allow_other", "allow_root", "auto_unmount", "noexec", "uid=", "gid="}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		switch {
		case flag.Name == "options" || flag.Name == "help":
		case flag.Value.Type() == "bool":
			names = append(names, flag.Name)
		default:
			names = append(names, flag.Name+"=")
		}
	})
	earlier := typed[:strings.LastIndexByte(typed, ',')+1]
	for _, name := range names {
		if strings.HasPrefix(earlier+name, typed) {
			offers = append(offers, earlier+name)
		}
	}
	directive = cobra.ShellCompDirectiveNoFileComp
	if len(offers) == 1 && strings.HasSuffix(offers[0], "=") {
		directive |= cobra.ShellCompDirectiveNoSpace
	}
	return offers, directive
}

// splitOptions splits a list of mount options at its commas. As in mount(8), a comma between double
// quotes does not split.
func splitOptions(list string) []string {
	quoted := false
	return strings.FieldsFunc(list, func(r rune) bool {
		quoted = quoted != (r == '"')
		return r == ',' && !quoted
	})
}

var errUnknownOption = errors.New("unknown mount option")

// A mountOption is one element of -o, either name or name=value.
type mountOption struct {
	name, value string
	hasValue    bool
}

// applyOption applies one mount option. A name that is not a known mount option is looked up among
// the long flags of cmd, with "_" read as "-".
func (m *mounter) applyOption(cmd *cobra.Command, o mountOption) (err error) {
	switch flag := cmd.Flags().Lookup(strings.ReplaceAll(o.name, "_", "-")); {
	case o.name == "allow_other":
		m.mount.AllowOther, err = o.asBool()
	case o.name == "allow_root":
		m.mount.AllowRoot, err = o.asBool()
	case o.name == "auto_unmount":
		m.mount.AutoUnmount, err = o.asBool()
	case o.name == "uid":
		m.mount.UID, err = o.asID()
	case o.name == "gid":
		m.mount.GID, err = o.asID()
	case o.name == "exec" || o.name == "noexec":
		var on bool
		on, err = o.asBool()
		m.mount.NoExec = on == (o.name == "noexec")
	case o.name == "remount":
		return errors.New("a binfs mount cannot be changed; unmount it and mount again")
	case slices.Contains(inertSwitches, o.name):
		if o.hasValue {
			return errors.New("takes no value")
		}
	case slices.Contains(inertSettings, o.name) || strings.HasPrefix(strings.ToLower(o.name), "x-"):
	case flag == nil || o.name == "options" || o.name == "help":
		return errUnknownOption
	case flag.Value.Type() == "bool":
		var on bool
		if on, err = o.asBool(); err == nil {
			err = flag.Value.Set(strconv.FormatBool(on))
		}
	case o.value == "":
		return errors.New("needs a value")
	default:
		return flag.Value.Set(o.value)
	}
	return err
}

func (o mountOption) asBool() (bool, error) {
	switch value := strings.ToLower(o.value); {
	case !o.hasValue, slices.Contains([]string{"true", "t", "yes", "on", "1"}, value):
		return true, nil
	case slices.Contains([]string{"false", "f", "no", "off", "0"}, value):
		return false, nil
	}
	return false, errors.New("takes true, false or no value")
}

func (o mountOption) asID() (*uint32, error) {
	id, err := strconv.ParseUint(o.value, 10, 32)
	if err != nil || id == math.MaxUint32 {
		return nil, errors.New("not a numeric ID")
	}
	return new(uint32(id)), nil
}
