package host

import (
	"io/fs"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/windows"
)

// fileBasicInfo is FILE_BASIC_INFO.
type fileBasicInfo struct {
	creation, lastAccess, lastWrite, change windows.Filetime
	attributes, _                           uint32
}

// Stat describes an open file.
func Stat(f *os.File) (Info, error) {
	basic, err := f.Stat()
	if err != nil {
		return Info{}, err
	}
	info := Info{Mode: basic.Mode(), Size: basic.Size(), ModTime: basic.ModTime()}
	// Windows has no write bit for each class of user, and os reports all three.
	info.Mode &^= 0o022
	info.Mode &^= fs.ModeIrregular // A reparse point that could be opened is a file or a directory.
	if !info.Mode.IsRegular() && !info.Mode.IsDir() {
		return info, nil
	}
	err = withDescriptor(f, func(fd int) error {
		var file windows.ByHandleFileInformation
		if err := windows.GetFileInformationByHandle(windows.Handle(fd), &file); err != nil {
			return err
		}
		info.ID = FileID{uint64(file.VolumeSerialNumber), uint64(file.FileIndexHigh)<<32 | uint64(file.FileIndexLow)}
		info.Deleted = file.NumberOfLinks == 0

		times := new(fileBasicInfo)
		err := windows.GetFileInformationByHandleEx(windows.Handle(fd), windows.FileBasicInfo, (*byte)(unsafe.Pointer(times)), uint32(unsafe.Sizeof(*times)))
		if err == nil && times.change != (windows.Filetime{}) { // FAT keeps no such time.
			info.ChangeTime = time.Unix(0, times.change.Nanoseconds())
		}
		return nil
	})
	return info, err
}

// HasACL always reports false. Access control lists matter only for deciding who may read a mount,
// and mounting requires Linux.
func HasACL(*os.File) bool { return false }
