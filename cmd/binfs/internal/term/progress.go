package term

import (
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
)

// redraw is the time between two drawings of the bar. Work that ends sooner gets no bar at all.
const redraw = 200 * time.Millisecond

// status is the state of the one progress bar, which is drawn on standard error if that is a
// terminal. The bar shows a download while one is in progress, and otherwise the command's own
// work.
var status struct {
	sync.Mutex
	work, download *Progress
	timer          *time.Timer // nil while there is nothing to show
	bar            *progressbar.ProgressBar
	shown          *Progress // what bar displays
	stopped        bool
}

var showsProgress = sync.OnceValue(func() bool { return IsTerminal(os.Stderr) && os.Getenv("TERM") != "dumb" })

// A Progress counts the bytes that a task has processed, out of a total. Its methods may be called
// from any goroutine.
type Progress struct {
	label       string
	done, total atomic.Int64
}

// NewProgress starts a progress bar with the given label for a command's work. The caller must call
// [Progress.Stop].
func NewProgress(label string) *Progress {
	status.Lock()
	defer status.Unlock()
	status.work = &Progress{label: label}
	schedule()
	return status.work
}

// Expect adds n bytes to the total, which may be an estimate.
func (p *Progress) Expect(n int64) { p.total.Add(n) }

// Add records that n more bytes have been processed.
func (p *Progress) Add(n int64) { p.done.Add(n) }

// Stop removes the bar of the command's work.
func (p *Progress) Stop() {
	Aside(func() { status.work = nil })
}

// Download updates the progress bar for downloads. It adds arrived to the bytes received, and
// asked, which may be negative, to the bytes expected.
func Download(arrived, asked int64) {
	status.Lock()
	defer status.Unlock()
	if status.download == nil {
		status.download = &Progress{label: "downloading"}
	}
	status.download.Add(arrived)
	status.download.Expect(asked)
	schedule()
}

// Aside clears the progress bar, and calls write while the bar cannot be redrawn. Calls of Aside
// run one at a time, so write must not call Aside or write to [Stderr].
func Aside(write func()) {
	status.Lock()
	defer status.Unlock()
	clearBar()
	write()
}

// StopProgress clears the bar, and shows none from now on.
func StopProgress() {
	Aside(func() { status.stopped = true })
}

// schedule arranges for draw to run, unless that is arranged already or no bar can be shown. The
// caller must hold the lock of status.
func schedule() {
	if status.timer == nil && showsProgress() {
		status.timer = time.AfterFunc(redraw, draw)
	}
}

// clearBar erases the bar. The caller must hold the lock of status. Here and in draw, errors are
// ignored, since a bar that cannot be drawn is not worth reporting.
func clearBar() {
	if status.bar != nil {
		_ = status.bar.Clear()
		status.bar = nil
	}
}

// draw redraws the bar, and schedules itself again while there is something to show.
func draw() {
	status.Lock()
	defer status.Unlock()
	status.timer = nil
	p := status.work
	if d := status.download; d != nil && d.done.Load() < d.total.Load() {
		p = d
	}
	if p != status.shown {
		clearBar()
	}
	status.shown = p
	if p == nil || status.stopped {
		return
	}
	done := p.done.Load()
	total := max(p.total.Load(), done+1) // A bar that reaches its total is finished, and never moves again.
	if status.bar == nil {
		status.bar = progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(os.Stderr),
			progressbar.OptionSetDescription(p.label),
			progressbar.OptionSetWidth(30),
			progressbar.OptionShowBytes(true),
			progressbar.OptionUseIECUnits(true),
			progressbar.OptionSetPredictTime(false))
	}
	status.bar.ChangeMax64(total)
	_ = status.bar.Set64(done)
	_ = status.bar.RenderBlank()
	schedule()
}

// Stderr writes to standard error, and clears the progress bar before each write.
var Stderr io.Writer = beside{os.Stderr}

// A beside writes to a file through [Aside], so that the text does not mix with the progress bar.
type beside struct{ file *os.File }

func (b beside) Write(p []byte) (n int, err error) {
	Aside(func() { n, err = b.file.Write(p) })
	return n, err
}
