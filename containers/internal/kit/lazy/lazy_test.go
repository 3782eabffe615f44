package lazy

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// counting returns a Value whose every load takes a second, and returns the number of loads so far
// and err.
func counting(err error) *Value[int32] {
	var loads atomic.Int32
	return New(func(context.Context) (int32, error) {
		time.Sleep(time.Second)
		return loads.Add(1), err
	})
}

func checkLoad(t *testing.T, v *Value[int32], want int32) {
	t.Helper()
	if got, _ := v.Get(t.Context()); got != want {
		t.Errorf("got the result of load %d, want that of %d", got, want)
	}
}

func TestCallersShareOneLoadUntilReset(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := counting(nil)
		var callers sync.WaitGroup
		for range 8 {
			callers.Go(func() { checkLoad(t, v, 1) })
		}
		synctest.Wait()
		v.Reset() // A load that is under way is not dropped.
		checkLoad(t, v, 1)
		callers.Wait()
		v.Reset()
		checkLoad(t, v, 2)
	})
}

func TestCancellingEndsTheWaitButNotTheLoad(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := counting(nil)
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		if _, err := v.Get(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
		checkLoad(t, v, 1)
	})
}

func TestNoWaitStartsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := New(func(context.Context) (bool, error) { return true, nil })
		for range 2 {
			if _, err := v.Get(index.NoWait()); !errors.Is(err, context.Canceled) {
				t.Errorf("got %v before any load", err)
			}
			synctest.Wait()
		}
		v.Start()
		synctest.Wait()
		if ready, err := v.Get(index.NoWait()); !ready {
			t.Errorf("got %v after the load", err)
		}
	})
}

func TestOnlyDamageIsKeptForGood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		damaged, full, offline := counting(&index.Error{}), counting(errors.New("disk full")), counting(wire.ErrNetwork)
		checkLoad(t, damaged, 1)
		checkLoad(t, full, 1)
		checkLoad(t, full, 1)
		time.Sleep(retryAfter)
		checkLoad(t, damaged, 1)
		checkLoad(t, full, 2)

		for try := range int32(promptRetries + 1) {
			checkLoad(t, offline, try+1)
		}
		checkLoad(t, offline, promptRetries+1)
	})
}

func TestPanicBecomesAnError(t *testing.T) {
	err := NewCheck(func(context.Context) error { panic("boom") }).Wait(t.Context())
	if err == nil || !strings.HasPrefix(err.Error(), "internal error: boom") {
		t.Errorf("got %v", err)
	}
}

func TestMemoCreatesOnceForEachKey(t *testing.T) {
	var m Memo[string, int]
	made := 0
	create := func() int { made++; return made }
	if got := [...]int{m.Get("a", create), m.Get("b", create), m.Get("a", create)}; got != [...]int{1, 2, 1} {
		t.Errorf("got %v", got)
	}
}
