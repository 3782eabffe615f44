package verify

import (
	"github.com/dustin/go-humanize/english"

	"github.com/binfs/binfs/containers"
)

// A Tally counts the containers that were checked, and the other files.
type Tally struct {
	Checked int `json:"checked"`
	Skipped int `json:"skipped"`
}

// Gaps says what a verdict does not cover, and why.
type Gaps struct {
	Data   string `json:"data,omitempty"`
	Nested string `json:"nested,omitempty"`
	// Packages is set if the packages that an index lists were not checked against it.
	Packages string `json:"packages,omitempty"`
	// Blobs is set if Monero's blocks and transactions were not decoded.
	Blobs string `json:"blobs,omitempty"`
}

// coverage counts what a check has looked at, and what it has passed over.
type coverage struct {
	Tally
	// structureOnly counts containers without checksums, and nested those that are
	// stored in another and are damaged or could not be checked. tooDeep counts those that
	// even a recursive check leaves as files, being over the limit on nesting.
	structureOnly, nested, tooDeep int
}

// coverageOf returns what is lost by a container's format alone.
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
	if c.tooDeep > 0 { // Only a check without --recursive counts the others.
		g.Nested = "the verdict leaves out " + english.Plural(c.tooDeep, "container", "") + " over the limit on nesting; extract such a one, and verify that"
	}
	return g
}
