# The configuration of nfpm, which builds the .deb and .rpm packages. scripts/release
# runs nfpm, after it has filled dist/stage and set the variables that are used here.
name: binfs
version: ${VERSION}
arch: ${GOARCH}
section: utils
priority: optional
maintainer: ${MAINTAINER}
description: |
  Mount binary container files as directories
  A read-only FUSE filesystem for AerynOS stones and repositories, spudpacks,
  CCFF files, Monero's epee portable storage, Levin streams and packet captures,
  and Rusk files.
recommends:
  - fuse3
umask: 0o022
contents:
  - src: dist/stage/binfs
    dst: /usr/bin/binfs
    file_info:
      mode: 0o755
  # mount(8) runs mount.TYPE to mount a filesystem. These two links make it run binfs
  # for the types binfs and fuse.binfs.
  - src: ../bin/binfs
    dst: /usr/sbin/mount.binfs
    type: symlink
    file_info:
      mode: 0o777
  - src: ../bin/binfs
    dst: /usr/sbin/mount.fuse.binfs
    type: symlink
    file_info:
      mode: 0o777
  - src: dist/stage/man/*.1.gz
    dst: /usr/share/man/man1/
  - src: ../man1/binfs-mount.1.gz
    dst: /usr/share/man/man8/mount.binfs.8.gz
    type: symlink
    file_info:
      mode: 0o777
  - src: ../man1/binfs-mount.1.gz
    dst: /usr/share/man/man8/mount.fuse.binfs.8.gz
    type: symlink
    file_info:
      mode: 0o777
  - src: dist/stage/completion.bash
    dst: /usr/share/bash-completion/completions/binfs
  - src: dist/stage/completion.fish
    dst: /usr/share/fish/vendor_completions.d/binfs.fish
  - src: dist/stage/completion.zsh
    dst: /usr/share/zsh/vendor-completions/_binfs
    packager: deb
  - src: dist/stage/completion.zsh
    dst: /usr/share/zsh/site-functions/_binfs
    packager: rpm
  - src: README.md
    dst: /usr/share/doc/binfs/README.md
  - src: docs/*.md
    dst: /usr/share/doc/binfs/docs/
  - src: dist/stage/notices.deb
    dst: /usr/share/doc/binfs/copyright
    packager: deb
  - src: dist/stage/notices
    dst: /usr/share/licenses/binfs/NOTICES
    type: license
    packager: rpm
  - src: dist/stage/changelog.gz
    dst: /usr/share/doc/binfs/changelog.gz
    packager: deb
  - src: scripts/lintian-overrides
    dst: /usr/share/lintian/overrides/binfs
    packager: deb
