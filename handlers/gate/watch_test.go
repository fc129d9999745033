package gate

import (
	"errors"
	"log/slog"
	"testing"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func (f *fixture) ban() { f.model.Change("u1", func(a *directory.Account) { a.Banned = true }) }

func (f *fixture) reloadTo(cache *Cache) { f.hooks.Current = func() *Cache { return cache } }

func TestWhatEndsAnOpenRequest(t *testing.T) {
	for _, c := range []struct {
		name   string
		change func(*fixture)
		// survives is how many checks the request outlasts.
		survives int
		want     error
	}{
		{"a new name", func(f *fixture) { f.model.Change("u1", func(a *directory.Account) { a.Name = "New" }) }, maxFailedChecks, nil},
		{"a reload", func(f *fixture) { f.reloadTo(NewCache(f.site, 0)) }, maxFailedChecks, nil},
		{"a ban", (*fixture).ban, 0, access.ErrEnded},
		{"a lost role", func(f *fixture) { f.model.Change("u1", func(a *directory.Account) { a.Roles = nil }) }, 0, access.ErrNotAllowed},
		{"a demand for a second factor", func(f *fixture) {
			_, err := f.site.Directory.ChangeOrganization(f.t.Context(), directory.DefaultOrganization, func(o *directory.Organization) {
				o.RequireMFA = true
			})
			storetest.Must(f.t, err)
		}, 0, errOwesSecondFactor},
		{"an outage", func(f *fixture) {
			f.reloadTo(NewCache(f.site, 0))
			f.backend.down.Store(true)
		}, maxFailedChecks - 1, store.ErrUnavailable},
		{"a reload without Postern", func(f *fixture) { f.reloadTo(nil) }, maxFailedChecks - 1, errNoAccounts},
		{"a reload without accounts", func(f *fixture) { f.reloadTo(cacheWithoutAccounts()) }, maxFailedChecks - 1, errNoAccounts},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := newFixture(t, 0, Options{Allow: allow.Rules{Roles: []string{"ops"}}})
			admission, _ := f.Check(nil, newRequest("Cookie", f.cookie()))
			w := &watch{admission: admission, cache: f.cache, caller: admission.caller}
			c.change(f)
			for range c.survives {
				storetest.Must(t, w.recheck())
			}
			if err := w.recheck(); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
}

func cacheWithoutAccounts() *Cache { return NewCache(&web.Site{Core: new(core.Core)}, 0) }

// Caddy's error routes still use the context of a request that has ended.
func TestAnEndedRequestIsNotCancelled(t *testing.T) {
	f := newFixture(t, 0, Options{})
	cookie := f.cookie()
	endedFirst, _ := f.Check(nil, newRequest("Cookie", cookie))
	endedFirst.End()
	endedFirst.startWatch()
	if endedFirst.watch.Load() != neverWatched {
		t.Error("a watch began after the request's end")
	}

	watchedFirst, _ := f.Check(nil, newRequest("Cookie", cookie))
	watchedFirst.Done()
	watchedFirst.End()
	f.ban()
	watchedFirst.watch.Load().tick()
	storetest.Must(t, errors.Join(endedFirst.Err(), watchedFirst.Err()))
}

func TestOnlyOpenRequestsWaitForTheirFirstCheck(t *testing.T) {
	f := newFixture(t, 0, Options{})
	f.cache.newWatches.due = true // the test runs the check itself
	cookie := f.cookie()
	admissions := make([]*Admission, 4)
	for i := range admissions {
		admissions[i], _ = f.Check(nil, newRequest("Cookie", cookie))
		admissions[i].Done()
	}
	admissions[0].End()
	admissions[3].End()
	if waiting := len(f.cache.newWatches.all); waiting != 2 {
		t.Fatalf("%d watches wait", waiting)
	}
	f.site.Log = slog.New(slog.DiscardHandler)
	f.ban()
	f.cache.newWatches.checkAll()
	<-admissions[1].Done()
	<-admissions[2].Done()
	storetest.Must(t, errors.Join(admissions[0].Err(), admissions[3].Err()))
}
