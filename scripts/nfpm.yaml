# What the packages hold. scripts/release fills dist/stage and sets the variables.
name: binfs
version: ${VERSION}
arch: ${GOARCH}
section: utils
priority: optional
maintainer: The binfs project
description: |
  Mount binary container files as directories
  A read-only FUSE filesystem for AerynOS stones, spudpacks, CCFF files,
  Monero's epee portable storage and Levin streams, and Rusk files.
recommends:
  - fuse3
umask: 0o022
contents:
  - src: dist/stage/binfs
    dst: /usr/bin/binfs
    file_info:
      mode: 0o755
  # mount(8) finds the helper by the type: binfs, or fuse.binfs.
  - src: ../bin/binfs
    dst: /usr/sbin/mount.binfs
    type: symlink
  - src: ../bin/binfs
    dst: /usr/sbin/mount.fuse.binfs
    type: symlink
  - src: dist/stage/man/*.1.gz
    dst: /usr/share/man/man1/
  - src: ../man1/binfs-mount.1.gz
    dst: /usr/share/man/man8/mount.binfs.8.gz
    type: symlink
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
