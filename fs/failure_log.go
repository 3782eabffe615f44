//go:build linux

package fs

import (
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/binfs/binfs/index/failure"
)

const (
	// maxFailures bounds what the log remembers.
	maxFailures = 1 << 14
	// A count is logged once its cause has struck nothing new for quietTime.
	quietTime = 2 * time.Second
	// A cause that has not been met for forgetTime is news when it returns.
	forgetTime = 10 * time.Minute
)

// A failureLog logs each failure once, however many files it spoils and however
// often the kernel retries. Damage is one failure for each container. Any other
// cause, such as a server that is down, is logged for the first container that it
// strikes, and then with a count of the others.
type failureLog struct {
	log    logrus.FieldLogger
	source string

	mu     sync.Mutex
	causes map[failure.Cause]*cause
	known  int // victims of all causes
}

type cause struct {
	text    string
	victims map[string]bool
	told    int // how many of the victims the log has counted
	last    time.Time
	timer   *time.Timer
}

func (l *failureLog) report(n *node, err error) {
	key, victim := failure.CauseOf(err, n.origin.ID)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.causes == nil || l.known >= maxFailures {
		l.causes, l.known = map[failure.Cause]*cause{}, 0
	}
	c := l.causes[key]
	if c == nil || !key.IsDamage && time.Since(c.last) > forgetTime {
		c = &cause{text: key.Text, victims: map[string]bool{}, told: 1}
		l.causes[key] = c
		l.log.Errorf("%s: %s: %v", l.source, n.path(), err)
	}
	c.last = time.Now()
	if c.victims[victim] {
		return
	}
	c.victims[victim] = true
	l.known++
	switch {
	case c.timer != nil:
		c.timer.Reset(quietTime)
	case len(c.victims) > 1:
		c.timer = time.AfterFunc(quietTime, func() {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.logCount(c)
		})
	}
}

// logCount needs mu to be held.
func (l *failureLog) logCount(c *cause) {
	if more := len(c.victims) - c.told; more > 0 {
		l.log.Errorf("%s: %d more failed for the same cause, %d in all: %s", l.source, more, len(c.victims), c.text)
		c.told = len(c.victims)
	}
}

// flush logs the counts that are still due.
func (l *failureLog) flush() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range l.causes {
		l.logCount(c)
	}
}
