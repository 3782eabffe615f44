package verify

import (
	"github.com/dustin/go-humanize/english"

	"github.com/binfs/binfs/containers"
)

// A Tally counts the containers of a folder or a repository that were checked, and the other files,
// which were skipped.
type Tally struct {
	Checked int `json:"checked"`
	Skipped int `json:"skipped"`
}

// Gaps says what a verdict does not cover. Each field is a message for the user, or "" if there is
// no such gap.
type Gaps struct {
	// Data is set if some containers have no checksums, so that only their structure was checked.
	Data string `json:"data,omitempty"`
	// Nested is set if containers that are stored in other containers were left out of the verdict,
	// because they failed or were over the limit on nesting.
	Nested string `json:"nested,omitempty"`
	// Packages is set if the packages that an index lists were not checked against it.
	Packages string `json:"packages,omitempty"`
	// Blobs is set if Monero's blocks and transactions were not decoded.
	Blobs string `json:"blobs,omitempty"`
}

// coverage counts what a check has examined, and what it has skipped.
type coverage struct {
	Tally
	// structureOnly counts the containers that have no checksums. nested counts the nested
	// containers that a check without --recursive found to be damaged or could not check. tooDeep
	// counts the containers that even --recursive leaves as files, because they are over the limit
	// on nesting.
	structureOnly, nested, tooDeep int
}

// coverageOf returns the coverage that follows from a container's format alone. Only stone and
// spudpack have checksums.
func coverageOf(format string) (c coverage) {
	if format != "stone" && format != "spudpack" {
		c.structureOnly++
	}
	return c
}

func (c *coverage) add(more coverage) {
	c.Checked += more.Checked
	c.Skipped += more.Skipped
	c.structureOnly += more.structureOnly
	c.nested += more.nested
	c.tooDeep += more.tooDeep
}

// gaps returns the messages for the counts in c, and for the parts that the source's tree omits.
func (c *coverage) gaps(omitted containers.Omitted) (g Gaps) {
	if omitted.Packages {
		g.Packages = "the packages that a repository's index lists were not checked against it; --repo finds any that are missing or wrong"
	}
	if omitted.Decoded {
		g.Blobs = "Monero's blocks and transactions were not checked, if there are any; --decode checks them"
	}
	if c.structureOnly > 0 {
		g.Data = "only the structure was checked of " + english.Plural(c.structureOnly, "container", "") + " without checksums"
	}
	if c.nested > 0 {
		g.Nested = english.Plural(c.nested, "nested container", "") + " did not pass, which the verdict leaves out; --recursive tells why"
	}
	if c.tooDeep > 0 { // nested is then 0, since it is counted only without --recursive.
		g.Nested = "the verdict leaves out " + english.Plural(c.tooDeep, "container", "") + " over the limit on nesting; extract such a one, and verify that"
	}
	return g
}
