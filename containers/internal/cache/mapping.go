package cache

import (
	"errors"
	"runtime"
	"runtime/debug"
	"unsafe"

	"golang.org/x/sys/unix"
)

// guardSize is the length of the inaccessible memory that ends a mapping. The
// zstd decoder notices too much output only after appending it, and an append
// past the capacity would move the whole output to the heap. A guard longer
// than a block makes it fault first.
const guardSize = 2 * maxBlock

// mapped calls use with the blob's region as memory, followed by the guard.
//
// The file is sparse, so a full disk shows up as a fault on some write to that
// memory. Such a fault, normally a fatal SIGBUS, is returned as an error.
func (b *Blob) mapped(use func([]byte) error) (err error) {
	defer runtime.KeepAlive(b)
	r := b.region
	mem, err := r.mmap()
	if err != nil {
		return fileFailure(r.file, err)
	}
	defer func() { err = errors.Join(err, unix.Munmap(mem)) }()
	guard := mem[r.extent():]
	if err := unix.Mprotect(guard, unix.PROT_NONE); err != nil {
		return fileFailure(r.file, err)
	}
	_ = unix.Madvise(mem, unix.MADV_HUGEPAGE) // Only a hint: fewer, larger faults.

	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch p := recover().(type) {
		case nil:
		case interface{ Addr() uintptr }:
			err = fileFailure(r.file, unix.ENOSPC)
			if p.Addr()-uintptr(unsafe.Pointer(&guard[0])) < guardSize {
				err = &DataError{ErrTooLong}
			}
		default:
			panic(p)
		}
	}()
	return use(mem)
}

func (r region) mmap() (mem []byte, err error) {
	conn, err := r.file.SyscallConn()
	if err != nil {
		return nil, err
	}
	closedErr := conn.Control(func(fd uintptr) {
		mem, err = unix.Mmap(int(fd), r.off, int(r.extent()+guardSize), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	})
	return mem, errors.Join(closedErr, err)
}

// view calls use with the blob's bytes.
func (b *Blob) view(use func([]byte) error) error {
	if b.region.file == nil {
		return use(b.mem)
	}
	return b.mapped(func(mem []byte) error { return use(mem[:b.size]) })
}
