package oauth_test

import (
	"crypto"
	"encoding/base64"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/oauth/authorize"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/ratelimit"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/store/storetest"
)

// push pushes a good request of the client spa, with some parameters replaced.
func (f *fixture) push(changes ...string) *webtest.Reply {
	f.t.Helper()
	return f.backend.Post("/oauth/par", f.request(f.form(changes...).Encode()))
}

// pushed pushes a request, and returns where the client sends the browser.
func (f *fixture) pushed(clientID string, changes ...string) string {
	f.t.Helper()
	return f.addressOf(clientID, f.push(changes...))
}

func (f *fixture) addressOf(clientID string, pushReply *webtest.Reply) string {
	f.t.Helper()
	reply := f.json(pushReply, http.StatusCreated)
	f.expect(reply, object{"expires_in": 90})
	return "/oauth/authorize?" + url.Values{"client_id": {clientID}, "request_uri": {reply.text("request_uri")}}.Encode()
}

func (f *fixture) expectUnknownRequestURI(reply *webtest.Reply) {
	f.t.Helper()
	f.expectPage(reply, http.StatusBadRequest, "This sign-in has expired or is already done")
}

func TestAPushedRequestGivesOneCodeOnItsOwnTerms(t *testing.T) {
	f := newFixture(t)
	address := f.pushed("web", as("web"), "scope=openid email&nonce=pushed")
	f.expectUnknownRequestURI(f.browser.Get(strings.Replace(address, "client_id=web", "client_id=service", 1)))
	f.expectUnknownRequestURI(f.browser.Get(strings.Replace(address, "client_id=web", "client_id=spa", 1)))

	ignored := "&scope=openid+groups&state=other&nonce=other&prompt=login&redirect_uri=https://a.test&redirect_uri=https://b.test"
	answer := f.browser.Get(address + ignored).ExpectRedirect(callback + "?").Query()
	tokens := f.json(f.exchange(answer.Get("code"), as("web")), http.StatusOK)
	f.expect(
		object{"state": answer.Get("state"), "scope": tokens["scope"], "nonce": f.claims(tokens.text("id_token"))["nonce"]},
		object{"state": "xyz", "scope": "openid email", "nonce": "pushed"})
	f.expectUnknownRequestURI(f.browser.Get(address))
}

func TestTabsThatRaceForAPushedRequestGetOneCode(t *testing.T) {
	f := newFixture(t)
	address := f.pushed("web", as("web"))
	replies := make([]*webtest.Reply, 8)
	var tabs sync.WaitGroup
	for i := range replies {
		tabs.Go(func() { replies[i] = f.browser.Get(address) })
	}
	tabs.Wait()
	withCode := slices.DeleteFunc(replies, func(r *webtest.Reply) bool { return !strings.Contains(r.Header().Get("Location"), "code=") })
	if len(withCode) != 1 {
		t.Errorf("%d codes", len(withCode))
	}
}

func TestAPushedRequestWaitsLongOnlyOnceItIsOpened(t *testing.T) {
	f := newFixture(t)
	unopened := f.pushed("spa")
	address := f.pushed("spa", "prompt=select_account consent&nonce=unseen")
	f.Clock.Advance(89 * time.Second)
	browser := f.newBrowser()
	login := browser.Get(address).ExpectRedirect("/login")
	f.Clock.Advance(time.Second)
	f.expectUnknownRequestURI(f.browser.Get(unopened))

	f.Clock.Advance(2 * time.Hour)
	browser.FollowLink(f.alice)
	f.Clock.Advance(time.Second)
	browser.Get(address).Expect(http.StatusOK)
	choice := url.Values{"request": {f.field(browser.Get(login.Query().Get("return")), "request")}, "account": {f.alice.ID}}
	chosen := browser.Post("/oauth/select-account", choice).ExpectRedirect("/oauth/authorize")
	for _, seen := range []*url.URL{login, chosen} {
		if text := seen.String(); strings.Contains(text, "unseen") || strings.Contains(text, "app.test") {
			t.Errorf("a pushed parameter is in %s", seen)
		}
	}
	approval := f.decision(browser.Get(chosen.String()), "approve")
	browser.Post("/oauth/consent", approval).ExpectRedirect("code=")
	f.expectUnknownRequestURI(browser.Post("/oauth/consent", approval))
}

func TestOpeningAPushedRequestAgainDoesNotKeepItLonger(t *testing.T) {
	f := newFixture(t)
	address := f.pushed("spa")
	for range 2 {
		f.newBrowser().Get(address).ExpectRedirect("/login")
		f.Clock.Advance(12 * time.Hour)
	}
	f.expectUnknownRequestURI(f.newBrowser().Get(address))
}

func TestAPushIsCheckedAsARequestIs(t *testing.T) {
	f := newFixture(t)
	for changes, code := range map[string]string{
		"redirect_uri=https://other.test/": "invalid_request", "code_challenge=": "invalid_request", "scope=other": "invalid_scope",
		"request_uri=urn:ietf:params:oauth:request_uri:x": "invalid_request", "request=x": "request_not_supported",
		"response_type=token": "unsupported_response_type", "client_id=tv": "unauthorized_client", as("rctf"): "unauthorized_client",
		"state=" + strings.Repeat("s", 8<<10): "invalid_request",
	} {
		f.expectRefusal(f.push(changes), http.StatusBadRequest, code, "Client '")
	}
	f.expectInvalidClient(f.push("client_id=web"), "'web'")
	f.backend.Post("/oauth/par", f.request("client_id="), basicAuth("web", clientSecret)...).Expect(http.StatusCreated)
	f.browser.Get(f.pushed("spa", "state="+strings.Repeat("s", 7900))).Expect(http.StatusOK)

	f.authorize("request_uri=https://app.test/request").ExpectRedirect("error=request_uri_not_supported")
	f.expectPage(f.browser.Get("/oauth/authorize?client_id=spa&request_uri=urn:other"), http.StatusBadRequest, "only as /oauth/par gives it")
}

func TestAPushStoresNoCredential(t *testing.T) {
	f := newFixture(t)
	s := f.addKeyClient(client.Client{})
	for id, credentials := range map[string]string{"web": as("web"), "keyed": s.credentials(nil)} {
		c, err := f.Clients.Resolve(t.Context(), id)
		storetest.Must(t, err)
		_, query, _ := strings.Cut(f.pushed(id, credentials), "?")
		req, err := authorize.OpenPushed(t.Context(), f.Store, c, f.form(query))
		storetest.Must(t, err)
		if stored, want := req.Params.Encode(), f.request("client_id="+id).Encode(); stored != want {
			t.Errorf("stored %s, want %s", stored, want)
		}
	}
}

func TestRequirePARLetsNoOtherRequestThrough(t *testing.T) {
	f := newFixture(t)
	s := f.addKeyClient(client.Client{RequirePAR: true, SkipConsent: true})
	address := f.pushed("keyed", s.credentials(nil))
	back, err := url.Parse(f.newBrowser().Get(address).ExpectRedirect("/login").Query().Get("return"))
	storetest.Must(t, err)
	for _, more := range []string{"", "request_uri=", "postern_progress=" + back.Query().Get("postern_progress")} {
		unpushed := f.request("client_id=keyed&" + more).Encode()
		chosen := f.browser.Post("/oauth/select-account", url.Values{"request": {unpushed}, "account": {f.alice.ID}})
		for _, target := range []string{"/oauth/authorize?" + unpushed, chosen.ExpectRedirect("/oauth/authorize").String()} {
			description := f.browser.Get(target).ExpectRedirect("error=invalid_request").Query().Get("error_description")
			if !strings.Contains(description, "`require_par`") || !strings.Contains(description, "'keyed'") {
				t.Errorf("got %q", description)
			}
		}
	}
	f.browser.Get(address).ExpectRedirect("code=")
	f.backend.Post("/oauth/device_authorization", f.form(s.credentials(nil))).Expect(http.StatusOK)
}

func TestAProofAtThePushBindsTheCode(t *testing.T) {
	f := newFixture(t)
	s := f.newSigner("")
	private := jose.JSONWebKey{Key: s.key}
	s.header = object{"typ": "dpop+jwt", "jwk": private.Public()}
	proof := func(path string) []string {
		return []string{"DPoP", f.form(s.credentials(object{"htm": "POST", "htu": f.URL(path)})).Get("client_assertion")}
	}
	code := func() string {
		address := f.addressOf("web", f.backend.Post("/oauth/par", f.request(as("web")), proof("/oauth/par")...))
		return f.browser.Get(address).ExpectRedirect("code=").Query().Get("code")
	}
	f.expectError(f.exchange(code(), as("web")), http.StatusBadRequest, "invalid_grant")
	f.exchange(code(), as("web"), proof("/oauth/token")...).Expect(http.StatusOK)

	thumbprint, err := private.Thumbprint(crypto.SHA256)
	storetest.Must(t, err)
	f.backend.Post("/oauth/par", f.request("dpop_jkt="+base64.RawURLEncoding.EncodeToString(thumbprint)), proof("/oauth/par")...).Expect(http.StatusCreated)
	f.expectError(f.backend.Post("/oauth/par", f.request("dpop_jkt="+secret.New()), proof("/oauth/par")...), http.StatusBadRequest, "invalid_dpop_proof")
}

func TestPushesUseUpNoOtherLimit(t *testing.T) {
	f := newFixture(t)
	const writes = 4
	f.IPLimiter = ratelimit.NewIPLimiter(f.Store, ratelimit.Rates{Failures: 2, Writes: writes, Window: time.Minute})
	document := f.publishAgent(object{"token_endpoint_auth_method": "none"})
	for range writes / 2 {
		f.push().Expect(http.StatusCreated)
		f.push("client_id=" + agentURL).Expect(http.StatusCreated)
	}
	f.push().Expect(http.StatusTooManyRequests)
	f.push("client_id=" + agentURL).Expect(http.StatusTooManyRequests)
	if document.fetches != writes/2 {
		t.Errorf("%d fetches", document.fetches)
	}
	for range 3 * writes {
		f.push(as("web")).Expect(http.StatusCreated)
	}
	f.tokens("web", "")
}
