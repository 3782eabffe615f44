//go:build linux && !portable

package host

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestPrefaultReadiesALargeMapping(t *testing.T) {
	f, err := os.Create(filepath.Join(t.TempDir(), "sparse"))
	if err == nil {
		defer f.Close()
		err = f.Truncate(largeMapping)
	}
	if err != nil {
		t.Fatal(err)
	}
	err = Map(f, 0, largeMapping, 64<<10, func(mem []byte) error {
		if unix.Madvise(mem[:1], unix.MADV_POPULATE_READ) != nil {
			t.Skip("the kernel cannot do that before Linux 5.14")
		}
		defer Prefault(mem[:largeMapping])()
		var resident byte
		for deadline := time.Now().Add(20 * time.Second); resident&1 == 0; runtime.Gosched() {
			_, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&mem[largeMapping-64<<10])), 1, uintptr(unsafe.Pointer(&resident)))
			if errno != 0 || time.Now().After(deadline) {
				return os.NewSyscallError("the last pages are not ready; mincore", errno)
			}
		}
		return nil
	})
	if err != nil {
		t.Error(err)
	}
}
