package gate

import (
	"sync"
	"time"
)

// newWatches holds the watches that have had no check yet. Nearly every request
// ends before its first check, so they share one timer, which costs less than one each.
type newWatches struct {
	mu sync.Mutex
	// all has no gaps, and each watch knows its index.
	all []*watch
	// due says that the timer is set.
	due bool
}

func (n *newWatches) add(w *watch) {
	n.mu.Lock()
	defer n.mu.Unlock()
	w.index = len(n.all)
	n.all = append(n.all, w)
	if !n.due {
		n.due = true
		time.AfterFunc(watchInterval, n.checkAll)
	}
}

// remove does nothing for a watch that has had its first check.
func (n *newWatches) remove(w *watch) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if w.index >= len(n.all) || n.all[w.index] != w {
		return
	}
	end := len(n.all) - 1
	n.all[w.index] = n.all[end]
	n.all[w.index].index = w.index
	n.all[end] = nil
	n.all = n.all[:end]
}

// checkAll gives each watch its first check, after which it sets its own timer.
func (n *newWatches) checkAll() {
	n.mu.Lock()
	open := n.all
	n.all = nil
	n.due = false
	n.mu.Unlock()
	for _, w := range open {
		go w.tick() // a check may wait for the store
	}
}
