package oauth_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/core/coretest"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func TestRefusalsThatStayOnAPage(t *testing.T) {
	f := newFixture(t)
	unverified := f.register(`{"redirect_uris": ["` + callback + `"]}`)
	for changes, text := range map[string]string{
		"client_id=nobody":                 "names no registered client",
		"redirect_uri=https://other.test/": "is not one of",
		"client_id=rctf":                   "has routes of its own",
		"client_id=ctfd&scope=openid":      "lacks",
		"resource=https://other.test&client_id=" + f.json(unverified, http.StatusCreated).text("client_id"): "unknown_clients",
	} {
		f.expectPage(f.authorize(changes), http.StatusBadRequest, text)
	}
	// A script gets JSON.
	f.expectError(f.backend.Post("/oauth/authorize", f.request("client_id=nobody")), http.StatusBadRequest, "invalid_client")
}

func TestRefusalsThatGoToTheClient(t *testing.T) {
	f := newFixture(t)
	for changes, code := range map[string]string{
		"response_type=token":           "unsupported_response_type",
		"code_challenge=":               "invalid_request",
		"scope=admin":                   "invalid_scope",
		"resource=api":                  "invalid_target",
		"client_id=staff":               "access_denied",
		"prompt=none":                   "consent_required",
		"prompt=none&max_age=0":         "login_required",
		"prompt=none&resource=" + vault: "interaction_required",
	} {
		got := f.authorize(changes).ExpectRedirect(callback + "?").Query()
		if got.Get("error") != code || got.Get("state") != "xyz" || got.Get("iss") != coretest.Issuer || got.Has("code") {
			t.Errorf("%s: got %v, want %s", changes, got, code)
		}
	}
}

func TestASignInLeadsBackToTheRequest(t *testing.T) {
	f := newFixture(t)
	f.browser = f.newBrowser()
	login := f.authorize("client_id=web&login_hint=alice&ui_locales=de&organization_id=default").ExpectRedirect("/login?").Query()
	back := login.Get("return")
	login.Del("return")
	if got := login.Encode(); got != "login_hint=alice&org=default&ui_locales=de" {
		t.Errorf("the sign-in page gets %s", got)
	}
	f.browser.FollowLink(f.alice)
	f.browser.Get(back).ExpectRedirect(callback + "?code=")
}

func TestPromptLoginNeedsANewSignIn(t *testing.T) {
	f := newFixture(t)
	f.Clock.Advance(time.Second)
	back := f.authorize("client_id=web&prompt=login").ExpectRedirect("prompt=login&return=").Query().Get("return")
	f.browser.Get(back).ExpectRedirect("/login?")
	f.Clock.Advance(time.Second)
	f.browser.FollowLink(f.alice)
	f.browser.Get(back).ExpectRedirect(callback + "?code=")
}

func TestASecondFactorIsAskedFor(t *testing.T) {
	f := newFixture(t)
	f.authorize("acr_values=mfa").ExpectRedirect("/login?mfa=1&return=")
	f.browser = f.newBrowser()
	f.authorize("resource=" + vault).ExpectRedirect("/login?mfa=1&return=")
}

func TestAPostWithoutCookiesComesBackAsAGet(t *testing.T) {
	f := newFixture(t)
	again := f.backend.Post("/oauth/authorize", f.request("client_id=web&prompt=none")).ExpectRedirect("/oauth/authorize?")
	f.browser.Get(again.String()).ExpectRedirect(callback + "?code=")
}

func TestFormPost(t *testing.T) {
	f := newFixture(t)
	page := f.authorize("client_id=web&response_mode=form_post")
	f.expectPage(page, http.StatusOK, `action="`+callback+`"`)
	f.exchange(f.field(page, "code"), as("web")).Expect(http.StatusOK)
}

func TestConsentIsRememberedUntilMoreIsAsked(t *testing.T) {
	f := newFixture(t)
	denied := f.browser.Post("/oauth/consent", f.decision(f.authorize("scope=email"), "deny"))
	denied.ExpectRedirect(callback + "?error=access_denied")
	f.browser.Post("/oauth/consent", f.decision(f.authorize("scope=email"), "approve")).ExpectRedirect(callback + "?code=")

	f.authorize("scope=email").ExpectRedirect(callback + "?code=")
	for _, more := range []string{"scope=email profile", "scope=email&resource=" + api, "scope=email&prompt=consent"} {
		f.expectPage(f.authorize(more), http.StatusOK, `action="/oauth/consent"`)
	}
}

func TestAConsentFormApprovesOnlyWhatItShowed(t *testing.T) {
	f := newFixture(t)
	form := f.decision(f.authorize("scope=email"), "approve")
	form.Set("scope", "email profile")
	form.Set("redirect_uri", "https://other.test/")

	otherSession := f.newBrowser()
	otherSession.Post("/oauth/consent", form).Expect(http.StatusForbidden)
	otherSession.FollowLink(f.alice)
	otherSession.Post("/oauth/consent", form).Expect(http.StatusForbidden)

	code := f.browser.Post("/oauth/consent", form).ExpectRedirect(callback + "?code=").Query().Get("code")
	f.expect(f.json(f.exchange(code, ""), http.StatusOK), object{"scope": "email"})

	f.Clock.Advance(20 * time.Minute)
	f.browser.Post("/oauth/consent", form).Expect(http.StatusForbidden)
}

func TestRulesAreCheckedAgainAtApproval(t *testing.T) {
	f := newFixture(t)
	f.Change("alice", func(a *directory.Account) { a.Roles = []string{"staff"} })
	form := f.decision(f.authorize("client_id=staff"), "approve")
	f.Change("alice", func(a *directory.Account) { a.Roles = nil })
	f.browser.Post("/oauth/consent", form).ExpectRedirect(callback + "?error=access_denied")
}

func TestSelectAccount(t *testing.T) {
	f := newFixture(t)
	f.browser.FollowLink(f.AddAccount(directory.Account{Username: "bob"}))
	f.Clock.Advance(time.Second)
	page := f.authorize("client_id=web&prompt=select_account")
	f.expectPage(page, http.StatusOK, "bob")
	choose := func(accountID string) string {
		form := url.Values{"request": {f.field(page, "request")}, "account": {accountID}}
		return f.browser.Post("/oauth/select-account", form).ExpectRedirect("/oauth/authorize?").String()
	}
	f.expectPage(f.browser.Get(choose("not signed in")), http.StatusOK, `action="/oauth/select-account"`)
	code := f.browser.Get(choose(f.alice.ID)).ExpectRedirect("code=").Query().Get("code")
	f.expect(f.json(f.exchange(code, as("web")), http.StatusOK), object{"user_id": f.alice.ID})

	f.browser.Post("/oauth/select-account", url.Values{"request": {"%"}}).Expect(http.StatusBadRequest)
	f.browser = f.newBrowser()
	f.authorize("prompt=select_account").ExpectRedirect("/login?prompt=login")
}

func TestOnlyASilentRequestUsesAnotherOfTheBrowsersAccounts(t *testing.T) {
	f := newFixture(t)
	hint := "id_token_hint=" + f.tokens("web", "").text("id_token")
	f.browser.FollowLink(f.AddAccount(directory.Account{Username: "bob"}))
	f.Clock.Advance(time.Second)

	f.expect(f.tokens("web", hint+"&prompt=none"), object{"user_id": f.alice.ID})
	f.authorize("client_id=web&" + hint).ExpectRedirect("/login?prompt=login")
	f.authorize("client_id=spa&" + hint).ExpectRedirect("error=invalid_request")
}

func TestNativeProfile(t *testing.T) {
	f := newFixture(t)
	const loopback = "&redirect_uri=http://127.0.0.1:49152/done"
	tokens := f.json(f.exchange(f.code("client_id=cli&scope=email"+loopback), as("cli")+loopback), http.StatusOK)
	f.expect(tokens, object{"expires_in": 7 * 24 * 3600, "refresh_token": nil})

	f.expectPage(f.authorize("client_id=cli&scope=email"), http.StatusOK, `action="/oauth/consent"`)
	f.browser.Post("/logout", nil)
	f.expect(f.json(f.userinfo(tokens), http.StatusOK), object{"username": "alice", "display_name": "Alice"})
}

func TestScoreboardProfile(t *testing.T) {
	f := newFixture(t)
	const asCTFdSends = "client_id=ctfd&scope=profile team&redirect_uri=&code_challenge=&code_challenge_method="
	f.authorize(asCTFdSends).Expect(http.StatusForbidden)

	var team *directory.Team
	storetest.Must(t, f.Directory.Update(t.Context(), func(tx *store.Tx) (err error) {
		team, err = directory.CreateTeam(tx, directory.Team{Name: "Red", Members: []string{"alice"}})
		return err
	}))
	tokens := f.json(f.exchange(f.code(asCTFdSends), as("ctfd")+"&redirect_uri=&code_verifier="), http.StatusOK)
	f.expect(f.json(f.userinfo(tokens), http.StatusOK), object{
		"id": f.alice.Number, "name": "alice", "email": "alice@example.test", "team": object{"id": team.Number, "name": "Red"}, "sub": nil,
	})

	team.Banned = true
	storetest.Must(t, f.Directory.Update(t.Context(), func(tx *store.Tx) error { return directory.SaveTeam(tx, team) }))
	f.expectError(f.userinfo(tokens), http.StatusForbidden, "team_required")
}

func (f *fixture) register(metadata string) *webtest.Reply {
	f.t.Helper()
	return f.postJSON("/oauth/register", metadata)
}

func (f *fixture) postJSON(path, body string) *webtest.Reply {
	f.t.Helper()
	r := httptest.NewRequestWithContext(f.t.Context(), http.MethodPost, path, strings.NewReader(body))
	r.Header.Set("Content-Type", "application/json")
	return f.backend.Do(r)
}

func TestAClientThatRegistersItself(t *testing.T) {
	f := newFixture(t)
	f.expectError(f.register(`{`), http.StatusBadRequest, "invalid_client_metadata")
	f.expectError(f.register(`{"redirect_uris": ["javascript:alert(1)"]}`), http.StatusBadRequest, "invalid_redirect_uri")

	registered := f.json(f.register(`{
		"redirect_uris": ["`+callback+`"], "grant_types": ["authorization_code", "client_credentials"]
	}`), http.StatusCreated)
	f.expect(registered, object{"grant_types": []string{"authorization_code"}, "client_secret_expires_at": 0})

	request := "resource=" + api + "&client_id=" + registered.text("client_id")
	tokens := f.json(f.exchange(f.code(request), request+"&client_secret="+registered.text("client_secret")), http.StatusOK)
	f.expect(f.claims(tokens.text("access_token")), object{"aud": api})
	f.expectPage(f.authorize(request), http.StatusOK, `class="notice warn"`)

	f.Clients.AllowUnknown(client.Unknown{}, nil)
	f.register(`{}`).Expect(http.StatusNotFound)
}
