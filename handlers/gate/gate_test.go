package gate

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/core/coretest"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/signin/session"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/store/bolt"
	"github.com/postern-auth/postern/internal/store/storetest"
)

const (
	appOrigin   = "https://app.example.test"
	apiResource = appOrigin + "/api"
	// forwardedMark is on a request whose RemoteAddr stands for an address that a trusted proxy forwarded.
	forwardedMark = "X-Address-Is-Forwarded"
)

// observed is a real backend that counts its reads, and can fail them or be slow to return one.
type observed struct {
	store.Backend
	reads     atomic.Int64
	down      atomic.Bool
	afterRead atomic.Pointer[func()]
}

func (o *observed) Get(ctx context.Context, keys []store.Key) ([][]byte, error) {
	if o.down.Load() {
		return nil, errors.New("down")
	}
	values, err := o.Backend.Get(ctx, keys)
	o.reads.Add(1)
	if pause := o.afterRead.Swap(nil); pause != nil {
		(*pause)()
	}
	return values, err
}

// fixture is a gate at appOrigin, with an account and a service.
type fixture struct {
	*Gate
	t       testing.TB
	model   *coretest.Fixture
	backend *observed
	log     *bytes.Buffer
	account *directory.Account
	service *client.Client
}

func newFixture(t testing.TB, cacheSize int, opts Options) *fixture {
	t.Helper()
	file, err := bolt.Open(t.TempDir())
	storetest.Must(t, err)
	f := &fixture{t: t, backend: &observed{Backend: file}, log: new(bytes.Buffer)}
	f.service = &client.Client{
		ID:        "backup",
		Secrets:   []client.Secret{{Hash: secret.Hash("secret")}},
		Grants:    []string{client.GrantClientCredentials},
		Resources: []string{apiResource},
	}
	s, clock := storetest.Over(t, func() (store.Backend, error) { return f.backend, nil })
	settings := core.Settings{Clients: []*client.Client{f.service}, Lifetimes: coretest.Lifetimes}
	settings.Lifetimes.Session = session.Lifetimes{Idle: time.Hour, Max: time.Hour}
	f.model = coretest.Over(t, s, clock, settings)
	f.model.Log = slog.New(slog.NewTextHandler(f.log, nil))
	f.account = f.model.AddAccount(directory.Account{
		Username:      "u1",
		Name:          "Test User",
		Email:         "u1@example.test",
		EmailVerified: true,
		Roles:         []string{"ops"},
	})
	f.Gate = f.newGate(NewCache(webtest.NewSite(t, f.model.Core), cacheSize), opts)
	return f
}

func (f *fixture) newGate(cache *Cache, opts Options, publicWhen ...Condition) *Gate {
	f.t.Helper()
	g, err := New(cache, opts, ServerHooks{
		Placement: func() Placement { return Placement{Origins: []string{appOrigin}} },
		Current:   func() *Cache { return cache },

		AddressIsForwarded: func(r *http.Request) bool { return r.Header.Get(forwardedMark) != "" },
		PublicWhen:         publicWhen,
	})
	storetest.Must(f.t, err)
	return g
}

// gate returns another gate of the same config.
func (f *fixture) gate(opts Options) *Gate { return f.newGate(f.cache, opts) }

func (f *fixture) token(draft grant.PersonalToken) (header, id string) {
	text, err := f.site.Grants.CreatePersonal(f.t.Context(), f.account, &draft)
	storetest.Must(f.t, err)
	return "Bearer " + text, draft.ID
}

func (f *fixture) serviceToken(req grant.Request) string {
	req.Client = f.service
	issued, err := f.site.Grants.IssueService(f.t.Context(), req)
	storetest.Must(f.t, err)
	tokens, err := f.site.Grants.Sign(f.t.Context(), issued)
	storetest.Must(f.t, err)
	return tokens.Access
}

func (f *fixture) cookie() string { return f.cookieOf(f.account, false) }

func (f *fixture) cookieOf(account *directory.Account, mfa bool) string {
	started := f.model.AddSession(account, session.Authentication{MFA: mfa})
	value, err := session.GateCookie{AccountID: account.ID, SessionID: started.ID, MFA: mfa}.Encode(f.model.Keys(), appOrigin)
	storetest.Must(f.t, err)
	return "__Host-postern_gate=" + value
}

func newRequest(header ...string) *http.Request { return requestTo("GET "+appOrigin+"/", header...) }

// requestTo takes a method and a URL, then the names and values of headers.
func requestTo(line string, header ...string) *http.Request {
	method, target, _ := strings.Cut(line, " ")
	r := httptest.NewRequest(method, target, nil)
	r.RequestURI = r.URL.RequestURI()
	for i := 0; i < len(header); i += 2 {
		r.Header.Add(header[i], header[i+1])
	}
	return r
}

// send returns the gate's answer, whose status is 200 for a request that passes.
func send(g *Gate, r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	admission, _ := g.Check(w, r)
	admission.End()
	return w
}

func (f *fixture) status(header ...string) int { return send(f.Gate, newRequest(header...)).Code }

func (f *fixture) expect(want int, header ...string) {
	f.t.Helper()
	if got := f.status(header...); got != want {
		f.t.Errorf("got %d, want %d", got, want)
	}
}

// expectAnswer checks a status, and a text in what was logged since the last call.
func (f *fixture) expectAnswer(name string, w *httptest.ResponseRecorder, status int, logged string) {
	f.t.Helper()
	if w.Code != status || !strings.Contains(f.log.String(), logged) {
		f.t.Errorf("%s: want %d and %q in the log, got %d and %s", name, status, logged, w.Code, f.log)
	}
	f.log.Reset()
}

// repeat returns a function that sends one request again, and allocates nothing itself.
func (f *fixture) repeat(name, value string, wait bool) func() {
	template := newRequest().WithContext(f.t.Context())
	r := new(http.Request)
	values := []string{value}
	return func() {
		*r = *template
		clear(r.Header)
		r.Header[name] = values
		admission, ok := f.Check(nil, r)
		if !ok {
			f.t.Fatal("refused")
		}
		if wait {
			r.Context().Done()
		}
		admission.End()
	}
}

func TestAKnownCredentialCostsOneAllocationAndNoRead(t *testing.T) {
	issuer := newForeignIssuer(t)
	f := newFixture(t, 0, Options{
		Allow:           allow.Rules{Roles: []string{"ops"}, Users: []string{"corp:ada"}, Services: []string{"backup"}},
		Deny:            allow.Deny{Users: []string{"guest"}},
		RequireNetworks: []string{"192.0.2.0/24"},
		SendGroups:      []string{"wiki-*"},
		Resource:        apiResource,
		Trust:           issuer.trust(),
	})
	personal, _ := f.token(grant.PersonalToken{})
	forOrigin, _ := f.token(grant.PersonalToken{Origins: []string{appOrigin}})
	for _, c := range []struct{ name, header, value string }{
		{"gate cookie", "Cookie", f.cookie()},
		{"personal token", "Authorization", personal},
		{"personal token for one origin", "Authorization", forOrigin},
		{"access token", "Authorization", "Bearer " + f.serviceToken(grant.Request{})},
		{"access token for a resource", "Authorization", "Bearer " + f.serviceToken(grant.Request{Resource: apiResource})},
		{"trusted issuer's token", "Authorization", issuer.token()},
	} {
		again := f.repeat(c.header, c.value, false)
		again()
		before := f.backend.reads.Load()
		if allocations := testing.AllocsPerRun(200, again); allocations > 1 {
			t.Errorf("%s: %v allocations", c.name, allocations)
		}
		if reads := f.backend.reads.Load() - before; reads > 0 {
			t.Errorf("%s: %d reads", c.name, reads)
		}
	}
}

func BenchmarkCheck(b *testing.B) {
	f := newFixture(b, 0, Options{})
	token, _ := f.token(grant.PersonalToken{})
	for _, c := range [][2]string{{"Authorization", token}, {"Cookie", "theme=dark; " + f.cookie()}} {
		for _, wait := range []bool{false, true} {
			b.Run(fmt.Sprintf("%s/watched=%t", c[0], wait), func(b *testing.B) {
				f.t = b
				again := f.repeat(c[0], c[1], wait)
				b.ReportAllocs()
				for b.Loop() {
					again()
				}
			})
		}
	}
}
