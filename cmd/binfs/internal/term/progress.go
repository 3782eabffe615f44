package term

import (
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
)

// redraw is the time between frames, and so also how long work must last to
// get a bar at all.
const redraw = 200 * time.Millisecond

// Progress is a bar on standard error, if that is a terminal. Its counts are
// bytes. All its methods may be called from any goroutine.
type Progress struct {
	done, total atomic.Int64

	mu    sync.Mutex
	label string
	timer *time.Timer // nil once stopped
	bar   *progressbar.ProgressBar
}

// NewProgress starts a bar. It must be stopped.
func NewProgress(label string) *Progress {
	p := &Progress{label: label}
	if IsTerminal(os.Stderr) && os.Getenv("TERM") != "dumb" {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.timer = time.AfterFunc(redraw, p.draw)
	}
	return p
}

// Expect adds to the total, which may be an estimate.
func (p *Progress) Expect(n int64) { p.total.Add(n) }

// Add adds to what is done.
func (p *Progress) Add(n int64) { p.done.Add(n) }

// Aside clears the bar while write prints.
func (p *Progress) Aside(write func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.clear()
	write()
}

// Stop removes the bar for good.
func (p *Progress) Stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.timer != nil {
		p.timer.Stop()
		p.timer = nil
	}
	p.clear()
	p.bar = nil
}

// A bar that cannot be drawn is not worth an error.

func (p *Progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}

func (p *Progress) draw() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.timer == nil {
		return
	}
	done := p.done.Load()
	total := max(p.total.Load(), done+1) // A bar that reaches its end stays there.
	if p.bar == nil {
		p.bar = progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(os.Stderr),
			progressbar.OptionSetDescription(p.label),
			progressbar.OptionSetWidth(30),
			progressbar.OptionShowBytes(true),
			progressbar.OptionUseIECUnits(true),
			progressbar.OptionSetPredictTime(false))
	}
	p.bar.ChangeMax64(total)
	_ = p.bar.Set64(done)
	_ = p.bar.RenderBlank()
	p.timer.Reset(redraw)
}
