// Package distro reads sets of AerynOS packages from stones, manifests, indexes and
// repositories.
//
// A [Build] is what is known of one package, and a [Side] is a set with one build for each
// name. An [Update] has an old side and a new one. All metadata is held in memory. The
// paths that a package installs are its [Listing], which is read when it is needed.
package distro
