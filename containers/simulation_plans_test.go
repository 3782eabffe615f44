//go:build unix

package containers_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"syscall"
)

var diskFaults = []error{syscall.ENOSPC, syscall.EMFILE, syscall.EIO, syscall.ENOENT}

var readFaults = []error{syscall.ENOENT, syscall.EIO}

// A plan says what goes wrong in one run.
type plan struct {
	name    string
	readers int
	seed    uint64
	// These return the fault for the nth request, write or local read, counting from 1, or nil for
	// none. Each function may itself be nil.
	server func(n int64) serverFault
	disk   func(n int64) error
	read   func(n int64) error
	// descriptors, if not nil, returns how many more file descriptors may be opened at the nth step
	// of a reader.
	descriptors func(n int64) (spare int, limited bool)
}

// singleFaults returns plans that have one fault each: every kind of server fault at every request,
// a failure at every write and every local read, and every number of spare descriptors from 0 to 9.
func singleFaults(requests, writes, reads int64) (plans []plan) {
	for _, name := range slices.Sorted(maps.Keys(serverFaults)) {
		for at := range requests {
			plans = append(plans, plan{name: fmt.Sprintf("%q at request %d", name, at+1), readers: 1, server: func(n int64) serverFault {
				return map[int64]serverFault{at + 1: serverFaults[name]}[n]
			}})
		}
	}
	for at := range writes {
		err := diskFaults[int(at)%len(diskFaults)]
		plans = append(plans, plan{name: fmt.Sprintf("%q at write %d", err, at+1), readers: 1, disk: func(n int64) error {
			return map[int64]error{at + 1: err}[n]
		}})
	}
	for at := range reads {
		plans = append(plans, plan{name: fmt.Sprint("ENOENT at read ", at+1), readers: 1, read: func(n int64) error {
			return map[int64]error{at + 1: syscall.ENOENT}[n]
		}})
	}
	for spare := range 10 {
		plans = append(plans, plan{name: fmt.Sprint(spare, " descriptors"), readers: 1, descriptors: func(int64) (int, bool) { return spare, true }})
	}
	return plans
}

// randomFaults returns a plan with random faults. The fault at each step depends only on the seed,
// and not on which reader takes that step.
func randomFaults(seed uint64) plan {
	names := slices.Sorted(maps.Keys(serverFaults))
	rate := []float64{0.1, 0.3, 0.7}[seed%3]
	draw := func(kind uint64, n int64) (choice int, fails bool) {
		r := rand.New(rand.NewPCG(seed, uint64(n)<<2|kind))
		return r.IntN(1 << 20), r.Float64() < rate
	}
	return plan{
		name: fmt.Sprint("random faults of -seed ", seed), readers: 4, seed: seed,
		server: func(n int64) serverFault {
			choice, fails := draw(0, n)
			return map[bool]serverFault{true: serverFaults[names[choice%len(names)]]}[fails]
		},
		disk: func(n int64) error {
			choice, fails := draw(1, n)
			return map[bool]error{true: diskFaults[choice%len(diskFaults)]}[fails]
		},
		read: func(n int64) error {
			choice, fails := draw(3, n)
			return map[bool]error{true: readFaults[choice%len(readFaults)]}[fails && choice%3 == 0]
		},
		descriptors: func(n int64) (int, bool) {
			choice, fails := draw(2, n)
			return choice % 8, fails
		},
	}
}
