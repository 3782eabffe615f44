package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/index"
)

// largeDownload is the number of bytes above which a command announces a download.
const largeDownload = 1 << 30

// A downloadNotice warns the user before a command downloads a large part of a repository.
type downloadNotice struct {
	// wanted reports whether the command will read an entry, as for [pick.Downloads]. If it is nil,
	// the command reads them all.
	wanted func(index.Entry) bool
	// advice says how to download less. If it is empty, the advice is to name a PATH.
	advice string
}

// announce prints the notice on standard error if reading everything at or below entries would
// download more than largeDownload bytes.
func (n downloadNotice) announce(ctx context.Context, entries ...index.Entry) {
	if bytes, packages := pick.Downloads(ctx, n.wanted, entries...); bytes > largeDownload {
		report(fmt.Errorf("this downloads up to %s in %s; to narrow it, %s",
			humanize.IBytes(uint64(bytes)), english.Plural(packages, "package", ""), cmp.Or(n.advice, "name a PATH, such as stones/NAME")))
	}
}

// announceDownload is [downloadNotice.announce] with the default advice, for a command that reads
// every file.
func announceDownload(ctx context.Context, entries ...index.Entry) {
	downloadNotice{}.announce(ctx, entries...)
}
