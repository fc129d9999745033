package oauth

import (
	"net/http"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestNativeProfile(t *testing.T) {
	t.Parallel()
	s := start(t, h.FileStore)

	s.run("the documented flow", func(s site) {
		p := s.person()
		for _, uri := range []string{"http://127.0.0.1:8765/callback", "http://localhost:1/any/path?a=b", h.Callback} {
			page := s.ask(p.Client, "desktop", "redirect_uri", uri, "scope", "").Expect(200, "Your profile")
			back := p.PressOnce(page, "Allow")
			h.Equal(s.t, "the redirect", strings.HasPrefix(back.Location().String(), uri), true)
			response := p.SendJSON(http.MethodPost, s.Auth("/oauth/token"), object{
				"grant_type": "authorization_code", "code": back.RedirectQuery().Get("code"), "redirect_uri": uri, "code_verifier": h.Verifier, "client_id": "desktop",
			}).Expect(200)
			reply := h.Decode[object](response)
			s.wantFields(reply, object{"token_type": "Bearer", "expires_in": 604800, "user_id": p.ID, "refresh_token": nil, "id_token": nil})
			h.Equal(s.t, "length of app_id", len(reply["app_id"].(string)), 36)
			info := s.userinfo(h.TokensOf(response).AccessToken).Expect(200, `"avatar_url":null`)
			s.wantFields(h.Decode[object](info), object{"user_id": p.ID, "username": p.Username, "display_name": p.Name, "email": nil})
		}
	})
	s.run("the host is parsed", func(s site) {
		for _, uri := range []string{
			"http://127.0.0.1.bad.test:80/", "http://localhost.bad.test/", "http://localhost:80@bad.test/", "http://127.0.0.1:80\\@bad.test/",
			"http://bad.test/http://127.0.0.1:80/", "http://127.0.0.1:80/#a", "javascript://localhost:80/", "//localhost:80/",
		} {
			s.ask(h.NewClient(s.t), "desktop", "redirect_uri", uri).Expect(400)
		}
	})
	s.run("state and consent are always needed", func(s site) {
		p := s.person()
		h.Equal(s.t, "error", s.ask(p.Client, "desktop", "state", "").RedirectQuery().Get("error"), "invalid_request")
		s.userinfo(s.Tokens(p.Client, "desktop", "scope", "openid").AccessToken).Expect(200, p.Username)
		s.wantError(s.ask(p.Client, "desktop", "scope", "openid", "prompt", "none"), "consent_required")
		s.wantError(p.Press(s.ask(p.Client, "desktop"), "Cancel"), "access_denied")
	})
}

// askAsCTFd and tokenAsCTFd send what CTFd does, and nothing more.
func (s site) askAsCTFd(p person, scope string) *h.Response {
	return p.Load(s.Auth("/oauth/authorize?response_type=code&client_id=ctfd&scope=" + strings.ReplaceAll(scope, " ", "%20") + "&state=the-state"))
}

func (s site) tokenAsCTFd(p person, scope string) string {
	s.t.Helper()
	code := s.answer(s.askAsCTFd(p, scope)).Get("code")
	return h.TokensOf(s.post("/oauth/token", nil, "code", code, "client_id", "ctfd", "client_secret", secret, "grant_type", "authorization_code")).AccessToken
}

func TestCTFdProfile(t *testing.T) {
	t.Parallel()
	s := start(t, h.FileStore)

	s.run("players and teams have integer ids", func(s site) {
		p := s.person()
		s.wantFields(h.Decode[object](s.userinfo(s.tokenAsCTFd(p, "profile"))), object{"id": p.Number, "name": p.Username, "email": p.Email, "team": nil})
		s.askAsCTFd(p, "profile team").Expect(403, "A team is needed")
		team := h.Decode[object](s.Admin(http.MethodPost, "/teams", object{"name": "Red Team", "members": []string{p.Username}}).Expect(201))
		s.wantFields(h.Decode[object](s.userinfo(s.tokenAsCTFd(p, "profile team"))), object{"team": object{"id": team["id"].(float64), "name": "Red Team"}})
	})
	s.run("only a verified email is given", func(s site) {
		p := s.person()
		token := s.tokenAsCTFd(p, "profile")
		s.change(p, object{"email": ""})
		s.userinfo(token).Expect(403, "email_unverified")
		s.askAsCTFd(p, "profile").Expect(403, "A verified email address is needed")
	})
	s.run("what it may leave out, no other profile may", func(s site) {
		p := s.person()
		code := s.answer(s.askAsCTFd(p, "profile")).Get("code")
		s.post("/oauth/token", nil, "code", code, "client_id", "ctfd", "grant_type", "authorization_code").Expect(401)
		s.post("/oauth/token", basic("ctfd", secret), "code", code, "grant_type", "authorization_code", "redirect_uri", signedOut).Expect(400, "invalid_grant")
		s.ask(p.Client, "ctfd", "redirect_uri", signedOut).Expect(400)
		s.askAsWeb(p.Client, "redirect_uri", "").Expect(400)
		code = s.answer(s.askAsWeb(p.Client)).Get("code")
		s.post("/oauth/token", basic("web", secret), "code", code, "grant_type", "authorization_code").Expect(400, "invalid_request")
	})
}
