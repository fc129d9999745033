package gate

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/postern-auth/postern/internal/access"
)

const (
	watchInterval = time.Second
	// maxFailedChecks is how often in a row the check of a stream's credential may fail.
	maxFailedChecks = 3
)

// watch ends a request that outlives its credential. It takes every request
// for a possible stream, since no header tells them apart reliably.
type watch struct {
	admission *Admission
	ctx       context.Context
	cancel    context.CancelCauseFunc

	// Only the timer's function uses these.
	cache    *Cache
	caller   *cachedCaller
	failures int

	// index is the watch's place in [newWatches], whose lock guards it.
	index int

	mu      sync.Mutex
	stopped bool
	timer   *time.Timer // nil until the first check
}

// neverWatched marks a request that ended before anyone waited on it.
var neverWatched = new(watch)

var errNoAccounts = errors.New("the running config has no postern app")

func (a *Admission) startWatch() {
	w := &watch{admission: a, cache: a.gate.cache, caller: a.caller}
	w.ctx, w.cancel = context.WithCancelCause(a.parent)
	w.mu.Lock()
	defer w.mu.Unlock()
	if !a.watch.CompareAndSwap(nil, w) {
		w.cancel(nil)
		return
	}
	a.gate.cache.newWatches.add(w)
}

// stop leaves the context to end with its parent: Caddy's error routes still use it.
func (w *watch) stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stopped = true
	if w.timer != nil {
		w.timer.Stop()
	} else {
		w.admission.gate.cache.newWatches.remove(w)
	}
}

func (w *watch) tick() {
	reason := w.recheck()
	w.mu.Lock()
	defer w.mu.Unlock()
	requestOver := w.stopped || w.ctx.Err() != nil
	if requestOver {
		return
	}
	if reason == nil {
		w.timer = time.AfterFunc(watchInterval, w.tick)
		return
	}
	w.admission.gate.site.Log.Info("ended an open request", "user_id", w.admission.caller.get(fieldID), "reason", reason.Error())
	// No cause of our own, so that the proxy takes it for the client leaving and not the app failing.
	w.cancel(nil)
}

// recheck returns why the request must end, or nil.
func (w *watch) recheck() error {
	err := w.refreshCaller()
	if errors.Is(err, access.ErrRefused) {
		return err
	}
	if err != nil {
		w.failures++
		if w.failures >= maxFailedChecks {
			return err
		}
		return nil
	}
	w.failures = 0
	if w.caller.owesSecondFactor {
		return errOwesSecondFactor
	}
	refusal := w.admission.gate.authorize(w.caller)
	return cmp.Or(errors.Unwrap(refusal), refusal) // the cause names the rule
}

// refreshCaller brings w.caller up to date. Postern's own credentials are
// checked under the config that runs now.
func (w *watch) refreshCaller() error {
	cache := w.cache
	if !w.caller.isForeign() {
		cache = w.admission.gate.hooks.Current()
		if cache == nil || !cache.hasAccounts() {
			return errNoAccounts
		}
	}
	now := cache.now()
	if cache == w.cache && cache.isUsable(w.caller, now) {
		return nil
	}
	caller, err := cache.get(context.Background(), w.admission.credential, now)
	if err != nil {
		return err
	}
	w.cache = cache
	w.caller = caller
	return nil
}

// Writer returns where the response goes. An event stream's writes fail once the
// credential has ended, since some handlers, such as FastCGI, ignore the context.
func (a *Admission) Writer(w http.ResponseWriter) http.ResponseWriter {
	if !a.wantsEventStream || a.caller == nil {
		return w
	}
	a.Done() // starts the watch
	return &eventStreamWriter{ResponseWriter: w, admission: a}
}

type eventStreamWriter struct {
	http.ResponseWriter
	admission *Admission
}

func (w *eventStreamWriter) Write(data []byte) (int, error) {
	if err := w.admission.Err(); err != nil {
		return 0, err
	}
	return w.ResponseWriter.Write(data)
}

// Unwrap lets [http.ResponseController] flush.
func (w *eventStreamWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
