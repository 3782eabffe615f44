package borrow

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/binfs/binfs/index"
)

type plainDir struct{ index.Dir }

// A container is a fake index.Lender. Lend returns top, or fails with err, and loans counts how
// many of its results have not been released.
type container struct {
	index.Dir
	top   *plainDir
	err   error
	ctx   context.Context
	loans int
}

func (c *container) Lend(ctx context.Context) (index.Dir, func(), error) {
	if c.ctx = ctx; c.err != nil {
		return nil, nil, c.err
	}
	c.loans++
	return c.top, func() { c.loans-- }, nil
}

func TestContainersStayOpenFromOpenUntilRelease(t *testing.T) {
	c, plain := &container{top: new(plainDir)}, new(plainDir)
	loan := Dirs(t.Context(), nil, c, plain)
	if c.loans != 0 {
		t.Error("Dirs has opened the container")
	}
	tops, err := loan.Open()
	if err != nil || !slices.Equal(tops, []index.Dir{nil, c.top, plain}) || c.loans != 1 {
		t.Errorf("got %v, %v and %d loans", tops, err, c.loans)
	}
	if c.ctx != loan.Context() || c.ctx == t.Context() {
		t.Error("the container was opened without the reservation")
	}
	loan.Release()
	if loan.Release(); c.loans != 0 {
		t.Errorf("%d loans are left", c.loans)
	}
}

func TestAFailureNamesItsSideAndLeaksNothing(t *testing.T) {
	damage := errors.New("damaged")
	for failing := range 2 {
		sides := []*container{{}, {}}
		sides[failing].err = damage
		loan := Dirs(t.Context(), sides[0], sides[1])
		if tops, err := loan.Open(); len(tops) != failing || !errors.Is(err, damage) {
			t.Errorf("side %d fails, but Open returns %d directories and %v", failing, len(tops), err)
		}
		if loan.Release(); sides[1-failing].loans != 0 {
			t.Errorf("side %d is still lent", 1-failing)
		}
	}
}

// A Loan that is made with the context of an unreleased Loan shares that Loan's reservation.
func TestReleaseEndsTheReservation(t *testing.T) {
	outer := Source(t.Context())
	inner := Source(outer.Context())
	if inner.Release(); inner.Context() != outer.Context() {
		t.Error("the first loan has no reservation")
	}
	outer.Release()
	later := Source(outer.Context())
	if later.Release(); later.Context() == outer.Context() {
		t.Error("the reservation outlasts its loan")
	}
}
