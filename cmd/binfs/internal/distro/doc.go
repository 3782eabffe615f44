// Package distro reads sets of packages of the Linux distribution AerynOS. It is the common input
// of packages summary, check, deps and rebuild, which implement diff --summary, check and deps.
//
// # Terms of AerynOS
//
//   - A stone is the file of one package, with its metadata, its list of paths and its content.
//     Indexes and manifests use the same file format, but contain only metadata.
//   - A repository is a set of stones with an index, which has the metadata and the hash of each.
//     moss, the package manager, installs from repositories.
//   - A recipe is a file stone.yaml from which boulder, the build tool, builds one or more packages.
//   - A manifest, manifest.ARCH.bin, is boulder's record of a recipe's build. It has the metadata
//     of each package that was built, and the build dependencies. The paths of those packages are
//     in manifest.ARCH.jsonc beside it, here called the .jsonc.
//   - A release is the number that orders the successive packages of one name.
//   - A dependency is a name. Its providers are the package of that name and the packages that
//     list the name under "provides", as a library lists soname(libz.so.1(x86_64)).
//
// # Terms of this package
//
// A source is a file, a folder or a repository that the user has named. A [Build] is what one
// stone, index or manifest says about one package. A [Side] is all the builds of a source. If
// several have the same name, the one that [compareRank] ranks highest is the selected build, and
// stands for the package. An [Update] is an old side and a new side. Arrays of two elements have
// the old side at index 0 and the new side at index 1. An [Overlay] adds the user's own builds to
// the new side.
//
// All metadata is kept in memory. The paths that a package installs are its [Listing], which is
// read only when it is needed.
//
// A file that cannot be read does not end the command. Its error is added to [Update.Trouble], and
// the packages that it may contain are treated as unknown rather than as removed or added.
//
// Begin with [NewUpdate] in update.go. Then see [Update.Pairs], [Update.Dependencies] and
// [ReadListings].
package distro
