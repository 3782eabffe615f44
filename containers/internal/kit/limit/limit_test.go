package limit

import (
	"math"
	"testing"
)

func TestExpansionHasAFloorAndNeverOverflows(t *testing.T) {
	e := Expansion{Floor: 1000, Ratio: 64}
	for input, want := range map[int64]int64{0: 1000, 15: 1000, 16: 1024, 1 << 40: 1 << 46, math.MaxInt64: 1 << 60} {
		if got := e.Max(input); got != want {
			t.Errorf("%d: got %d, want %d", input, got, want)
		}
	}
}
