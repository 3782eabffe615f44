//go:build linux

package fs

import (
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/binfs/binfs/index/failure"
)

const (
	// maxFailures is how many failed files the log remembers before it starts afresh.
	maxFailures = 1 << 14
	// quietTime is how long a cause must affect no new file before its count is logged.
	quietTime = 2 * time.Second
	// forgetTime is how long a cause other than damage must be absent to be logged again.
	forgetTime = 10 * time.Minute
)

// A failureLog logs each [failure.Cause] once, however many files it affects and however often the
// kernel retries. Damage is logged once for each container. Any other cause, such as a server that
// is down, is logged for the first container that it affects. A count of the others follows later.
type failureLog struct {
	log    logrus.FieldLogger
	source string

	mu     sync.Mutex
	causes map[failure.Cause]*cause
	known  int // the number of victims of all causes
}

// A cause is what the log knows of one [failure.Cause].
type cause struct {
	text    string
	victims map[string]bool // the containers or files that it has affected
	told    int             // how many of the victims the log has reported
	last    time.Time       // when it last occurred
	timer   *time.Timer     // logs the count after quietTime; nil until there is a second victim
}

// report records that an operation on n has failed, and logs the error if its cause is new.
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

// logCount logs how many victims a cause has had, if there are new ones. The caller must hold l.mu.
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
