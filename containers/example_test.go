package containers_test

import (
	"context"
	"fmt"
	"io/fs"
	"log"

	"github.com/binfs/binfs/containers"
)

// A container is an io/fs file system.
func ExampleOpen() {
	c, err := containers.Open(context.Background(), "../testdata/webapp-v3.spp", containers.Options{})
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()

	scripts, _ := fs.Glob(c.FS(), "assets/*/scripts/*")
	for _, path := range scripts {
		text, err := fs.ReadFile(c.FS(), path)
		if err != nil {
			log.Panic(err)
		}
		fmt.Printf("%s in a %s:\n%s", path, c.Format, text)
	}
	// Output:
	// assets/templates/scripts/run.sh in a spudpack:
	// #!/bin/sh
	// exec go run .
}
