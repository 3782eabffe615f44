version: "2"

run:
  tests: true
  timeout: 20m

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - forbidigo
    - gocritic
    - intrange
    - makezero
    - misspell
    - modernize
    - nolintlint
    - predeclared
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    # The import rules of docs/architecture.md.
    depguard:
      rules:
        index-stands-alone:
          files: ["${base-path}/index/**", "!$test"]
          list-mode: strict
          allow: [$gostd, github.com/binfs/binfs/index]
        fs-knows-no-format:
          files: ["${base-path}/fs/**", "!$test"]
          deny:
            - {pkg: github.com/binfs/binfs/containers, desc: a mount serves any tree of package index}
        containers-know-no-mount:
          files: ["${base-path}/containers/**"]
          deny:
            - {pkg: github.com/binfs/binfs/fs, desc: containers build on every system}
        fuse-only-in-fs:
          files: ["$all", "!${base-path}/fs/**"]
          deny:
            - {pkg: github.com/hanwen/go-fuse, desc: only fs speaks FUSE}
        system-calls-only-in-host:
          files: ["${base-path}/containers/**", "!**/containers/internal/host/**"]
          deny:
            - {pkg: golang.org/x/sys, desc: add the call and its portable twin to host}
        shared-parts-know-no-format:
          files: ["**/containers/internal/**", "!**/containers/internal/collection/repo/**", "!**/containers/internal/kit/treetest/**", "!$test"]
          list-mode: lax
          allow: [github.com/binfs/binfs/containers/internal/]
          deny:
            - {pkg: github.com/binfs/binfs/containers, desc: package containers hands in what a format must do}
        repo-knows-only-stones:
          files: ["**/containers/internal/collection/repo/**", "!$test"]
          list-mode: lax
          allow: [github.com/binfs/binfs/containers/internal/, github.com/binfs/binfs/containers/stone]
          deny:
            - {pkg: github.com/binfs/binfs/containers, desc: a repository holds only stones}
        sources-know-no-collection:
          files: ["**/containers/internal/source/**", "!$test"]
          deny:
            - {pkg: github.com/binfs/binfs/containers/internal/collection, desc: collections are built on sources}
        formats-and-kit-know-no-source:
          files: ["${base-path}/containers/*/**", "!**/containers/internal/source/**", "!**/containers/internal/collection/**", "!$test"]
          deny:
            - {pkg: github.com/binfs/binfs/containers/internal/source, desc: these read bytes wherever they come from}
            - {pkg: github.com/binfs/binfs/containers/internal/collection, desc: these read bytes wherever they come from}
        flags-only-in-cli:
          files: ["$all", "!**/internal/cli/**", "!**/internal/mangen/**", "!$test"]
          deny:
            - {pkg: github.com/spf13/cobra, desc: only cli reads the command line}
        product-needs-no-script:
          files: ["$all", "!${base-path}/scripts/**", "!**/internal/fixture/**", "!**/distrotest/**", "!**/internal/pcaptest/**", "!**/kit/treetest/**", "!$test"]
          deny:
            - {pkg: github.com/binfs/binfs/scripts, desc: scripts are for tests and benchmarks}
        forge-shares-no-code:
          files: ["${base-path}/scripts/forge/**"]
          deny:
            - {pkg: github.com/binfs/binfs, desc: a writer must not share a mistake with its reader}
    errcheck:
      # These are read-only, or hold only scratch data.
      exclude-functions:
        - (*os.File).Close
        - (*os.Root).Close
        - (*github.com/binfs/binfs/containers.Container).Close
        - (*github.com/binfs/binfs/containers/internal/cache.Cache).Close
        - (*github.com/binfs/binfs/containers/internal/diskcache.Writer).Close
        - (*github.com/binfs/binfs/containers/internal/diskcache.Cache).Close
        - (*github.com/binfs/binfs/containers/internal/cache.Store).Close
    forbidigo:
      forbid:
        - {pattern: '^containers\.Reserve$|\.Lend$', msg: 'call package borrow, which does both in the right order'}
    misspell:
      ignore-rules: [rela] # ELF's relocations with addends
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
      - {linters: [forbidigo], path-except: ^cmd/}
      - {linters: [forbidigo], path: internal/borrow/}

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
