package oauth_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/store/storetest"
)

func (f *fixture) expectSignedIn(want bool) {
	f.t.Helper()
	location := f.authorize("client_id=web").Header().Get("Location")
	if got := strings.HasPrefix(location, callback+"?code="); got != want {
		f.t.Fatalf("signed in: got %v, want %v", got, want)
	}
}

func TestLogoutWithAHintEndsTheSessionAndItsGrants(t *testing.T) {
	f := newFixture(t)
	tokens := f.tokens("spa", "")
	offline := f.tokens("spa", "scope=offline_access")
	query := "id_token_hint=" + tokens.text("id_token") + "&state=s&post_logout_redirect_uri=" + afterLogout
	f.browser.Get("/oauth/logout?" + query).ExpectRedirect(afterLogout + "?state=s")
	f.expectSignedIn(false)
	f.userinfo(tokens).Expect(http.StatusUnauthorized)
	f.userinfo(offline).Expect(http.StatusOK)
}

func TestLogoutAsksFirstWithoutAHintOfThisSession(t *testing.T) {
	f := newFixture(t)
	otherSession := f.tokens("web", "").text("id_token")
	f.browser = f.newBrowser()
	f.browser.FollowLink(f.alice)
	withdrawn := f.tokens("spa", "").text("id_token")
	storetest.Must(t, f.Grants.WithdrawConsent(t.Context(), f.alice.ID, "spa"))

	for _, query := range []string{"", "client_id=spa", "id_token_hint=junk", "id_token_hint=" + otherSession, "id_token_hint=" + withdrawn} {
		f.browser.Get("/oauth/logout?" + query).ExpectRedirect("/logout?return=")
		f.expectSignedIn(true)
	}
}

func TestLogoutRefuses(t *testing.T) {
	f := newFixture(t)
	hint := "id_token_hint=" + f.tokens("spa", "").text("id_token")
	for changes, text := range map[string]string{
		"client_id=web":                        "id_token_hint was issued to",
		"post_logout_redirect_uri=" + callback: "is not one of",
		"state=a&state=b":                      "is repeated",
		"state=" + strings.Repeat("s", 8<<10):  "longer than 8 KiB",
	} {
		f.expectPage(f.browser.Get("/oauth/logout?"+hint+"&"+changes), http.StatusBadRequest, text)
	}
	f.expectSignedIn(true)
	// An unknown client's URI is ignored.
	f.backend.Get("/oauth/logout?client_id=nobody&post_logout_redirect_uri=" + afterLogout).Expect(http.StatusOK)
}

func TestLogoutByAPostWithoutCookies(t *testing.T) {
	f := newFixture(t)
	hint := f.form("id_token_hint=" + f.tokens("spa", "").text("id_token"))
	f.backend.Post("/oauth/logout", nil).ExpectRedirect("/oauth/logout")
	f.backend.Post("/oauth/logout", hint, "Origin", "https://app.test").ExpectRedirect("/oauth/logout?id_token_hint=")
	f.expectSignedIn(true)

	f.backend.Post("/oauth/logout", hint).Expect(http.StatusOK)
	f.expectSignedIn(false)
}
