// Command mangen writes the man pages of binfs into a directory. It is apart
// from binfs so that the Markdown renderer is not linked into that.
package main

import (
	"log"
	"os"

	"github.com/spf13/cobra/doc"

	"github.com/binfs/binfs/cmd/binfs/internal/cli"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: mangen DIR")
	}
	header := &doc.GenManHeader{Section: "1", Source: "binfs", Manual: "binfs manual"}
	if err := doc.GenManTree(cli.NewCommand(), header, os.Args[1]); err != nil {
		log.Fatal(err)
	}
}
