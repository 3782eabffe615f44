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

// largeMapping is the length from which huge pages and [Prefault] save time. Smaller mappings tend
// to be made many at a time, so no core is free for Prefault, and it is faster for them to reuse
// the small pages that have just been freed.
const largeMapping = 64 << 20

// Map maps length bytes of f at the offset off into memory, and calls use with that memory, which
// is writable and valid only during the call. The slice has guard more bytes at its end, which
// fault when they are touched. off, length and guard must be multiples of the page size.
//
// A fault in the mapping would normally be fatal. Map recovers from it, and returns a
// [*FaultError].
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
			panic(p) // A fault may belong to another call of Map, further up the stack.
		}
		err = &FaultError{Offset: int64(fault.Addr() - start)}
	}()
	return use(mem)
}
