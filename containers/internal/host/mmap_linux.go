//go:build linux && !portable

package host

import (
	"errors"
	"os"
	"runtime/debug"
	"unsafe"

	"golang.org/x/sys/unix"
)

// CanMap reports whether [Map] works.
const CanMap = true

// largeMapping is the length from which huge pages, and another core to clear them, gain
// time. Smaller content comes in numbers, so that no core is free, and is better served
// by the small pages that have just been freed.
const largeMapping = 64 << 20

// Map calls use with length bytes of f as memory, followed by guard bytes that
// fault when touched. All three numbers must be multiples of the page size.
// A fault in that memory, normally fatal, is returned as a [FaultError].
func Map(f *os.File, off, length, guard int64, use func([]byte) error) (err error) {
	var mem []byte
	err = withDescriptor(f, func(fd int) (err error) {
		mem, err = unix.Mmap(fd, off, int(length+guard), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
		return err
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, unix.Munmap(mem)) }()
	if err := unix.Mprotect(mem[length:], unix.PROT_NONE); err != nil {
		return err
	}
	if length >= largeMapping {
		_ = unix.Madvise(mem, unix.MADV_HUGEPAGE) // Only a hint: fewer, larger faults.
	}

	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		p := recover()
		if p == nil {
			return
		}
		fault, ok := p.(interface{ Addr() uintptr })
		start := uintptr(unsafe.Pointer(&mem[0]))
		if !ok || fault.Addr()-start >= uintptr(len(mem)) {
			panic(p) // It may be in another mapping, further up the stack.
		}
		err = &FaultError{Offset: int64(fault.Addr() - start)}
	}()
	return use(mem)
}
