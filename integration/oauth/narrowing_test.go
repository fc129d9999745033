package oauth

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

// addClient makes a public client at run time, with any more fields of JSON.
func (s site) addClient(id, fields string) {
	s.t.Helper()
	s.Admin(http.MethodPost, "/clients", `{"id":"`+id+`","public":true,"redirect_uris":["`+h.Callback+`"]`+fields+`}`).Expect(201)
}

func TestWhatIsTakenAwayIsTakenFromTokens(t *testing.T) {
	t.Parallel()
	s := start(t, h.FileStore)
	s.run("an organization's demand for a second factor", func(s site) {
		p := s.person()
		tokens := s.Tokens(p.Client, "spa")
		s.CallApp(tokens.AccessToken).Echo()
		s.Admin(http.MethodPost, "/organizations", `{"slug":"strict","require_mfa":true}`).Expect(201)
		s.change(p, object{"organization": "strict"})
		s.CallApp(tokens.AccessToken).Expect(401)
	})
	s.run("offline_access", func(s site) {
		s.addClient("offline", "")
		tokens := s.Tokens(s.person().Client, "offline", "scope", "openid offline_access")
		s.Admin(http.MethodPatch, "/clients/offline", `{"scopes":[]}`).Expect(400, "at least one")
		s.Admin(http.MethodPatch, "/clients/offline", `{"scopes":["openid"]}`).Expect(200)
		s.Refresh("offline", tokens.RefreshToken).Expect(400, "invalid_grant")
	})
	s.run("a leaked secret", func(s site) {
		secretOf := func(r *h.Response) string { return h.Decode[struct{ Secret string }](r.Expect(201)).Secret }
		tokenFor := func(secret string) string {
			return h.TokensOf(s.post("/oauth/token", basic("leaky", secret), "grant_type", "client_credentials")).AccessToken
		}
		old := tokenFor(secretOf(s.Admin(http.MethodPost, "/clients", `{"id":"leaky","grants":["client_credentials"]}`)))
		second := secretOf(s.Admin(http.MethodPost, "/clients/leaky/secrets", nil))
		s.post("/oauth/introspect", basic("leaky", second), "token", old).Expect(200, `"active":true`)
		third := secretOf(s.Admin(http.MethodPost, "/clients/leaky/secrets", `{"overlap_seconds":0}`))
		s.post("/oauth/introspect", basic("leaky", third), "token", old).Expect(200, `"active":false`)
		s.post("/oauth/introspect", basic("leaky", third), "token", tokenFor(third)).Expect(200, `"active":true`)
	})
	s.run("a withdrawn client cannot sign the person out", func(s site) {
		p := s.person()
		tokens := s.Tokens(p.Client, "asking")
		s.withdraw(p)
		s.post("/oauth/logout", nil, "id_token_hint", tokens.IDToken).Expect(303)
		h.NewClient(s.t).Open(s.Auth("/oauth/logout?id_token_hint=" + tokens.IDToken))
		p.Get(s.Auth("/api/auth/me")).Expect(200, p.Username)
	})
	s.run("whoever finds a personal token can end it", func(s site) {
		token := s.PersonalToken(s.person().Username)
		s.post("/oauth/revoke", nil, "token", token).Expect(200)
		s.CallApp(token).Expect(401)
	})
	s.run("only the operator can have logouts posted inward", func(s site) {
		p := s.person()
		s.change(p, object{"roles": []string{"postern:admin"}})
		uri := `"backchannel_logout_uri":"http://` + s.App.Address + `/logout"`
		s.addClient("inward", "")
		p.SendJSON(http.MethodPatch, s.Auth("/api/admin/clients/inward"), "{"+uri+"}").Expect(400, "private_address")
		s.Admin(http.MethodPatch, "/clients/inward", "{"+uri+"}").Expect(200)
		p.SendJSON(http.MethodPatch, s.Auth("/api/admin/clients/inward"), `{"name":"Inward",`+uri+"}").Expect(200)
	})
	s.run("an unverified client cannot disguise itself", func(s site) {
		register := func(body string) *h.Response {
			return h.NewClient(s.t).SendJSON(http.MethodPost, s.Auth("/oauth/register"), body)
		}
		register(`{"redirect_uris":["javascript://accounts.example.test/"]}`).Expect(400, "invalid_redirect_uri", `"status":400`)
		const likeAHost = "accounts.example.test://login.example.test/callback"
		registered := h.Decode[object](register(`{"redirect_uris":["` + likeAHost + `"]}`).Expect(201))
		page := s.ask(s.person().Client, fmt.Sprint(registered["client_id"]), "redirect_uri", likeAHost).Expect(200, "an app on this device")
		h.Equal(s.t, "it passes for a site", strings.Contains(page.Body, "goes to accounts.example.test"), false)
		register(`{"redirect_uris":["`+h.Callback+`"],"client_name":"a\u202eb"}`).Expect(201, `"client_name":"ab"`)
	})
	s.run("an answer replaces the redirect URI's own parameters", func(s site) {
		p := s.person()
		answer := p.Press(p.Open(s.AuthorizeURL("desktop", "redirect_uri", "http://"+s.App.Address+"/?state=x&kept=1")), "Allow")
		h.Equal(s.t, "state", strings.Join(answer.URL.Query()["state"], " "), "the-state")
		h.Equal(s.t, "kept", answer.URL.Query().Get("kept"), "1")
	})
}

func TestAConfiguredClientInheritsNothingFromARemovedOne(t *testing.T) {
	t.Parallel()
	s := start(t, h.FileStore)
	s.addClient("twin", "")
	p := s.person()
	tokens := s.Tokens(p.Client, "twin")
	s.Admin(http.MethodDelete, "/clients/twin", nil).Expect(204)
	s.Config.Postern += "client twin {\nredirect_uris " + h.Callback + "\n}"
	s.MustReload()
	s.userinfo(tokens.AccessToken).Expect(401)
	s.Refresh("twin", tokens.RefreshToken).Expect(400)
	s.wantError(s.ask(p.Client, "twin", "prompt", "none"), "consent_required")
}

func TestAResourceThatRequiresASecondFactorHasItAskedFor(t *testing.T) {
	t.Parallel()
	const resource = "http://app.localhost:%PORT%"
	s := h.Start(t, h.Config{
		Postern: "client agent {\nskip_consent\ngrants authorization_code device_code\nredirect_uris " + h.Callback + "\nresources " + resource + "\n}",
		Gate:    "require mfa\nresource " + resource,
	})
	s.AddUser(h.User{Username: "ada"})
	c := s.SignIn("ada")
	device := h.Decode[struct {
		URI string `json:"verification_uri_complete"`
	}](c.PostForm(s.Auth("/oauth/device_authorization"), url.Values{"client_id": {"agent"}, "resource": {s.Expand(resource)}}).Expect(200))
	c.Open(device.URI).Expect(200, h.EnrolmentPrompt)
	_, back := h.Enrol(c, c.Open(s.AuthorizeURL("agent", "resource", s.Expand(resource))))
	s.CallApp(h.TokensOf(s.Exchange("agent", back.RedirectQuery().Get("code"))).AccessToken).Echo()
}
