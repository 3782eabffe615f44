// Package host gives package containers and its subpackages the services of the operating system
// that package os lacks. No other package among them makes such calls. It has:
//
//   - [Stat] and [Info], which give a file's identity and change time
//   - [Dir] and [Resolver], which look up names without entering a binfs mount
//   - [Watch], which detects writes to a file
//   - [TempDir] and [TempFile], which create files that a crash does not leave behind
//   - [Map], which maps a file into memory
//
// Binfs mounts are avoided because the calling process may be the server of the mount. If it
// accessed its own mount, it could wait forever for its own reply. The same goes for a stacked
// mount: a file system such as an overlay or a loop device whose data comes from a binfs mount.
//
// Each service has a Linux implementation and a portable one with the same API. The portable files
// serve macOS, Windows and the BSDs. The build tag "portable" selects them on Linux too, so that
// they can be tested there.
package host
