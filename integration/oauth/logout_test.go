package oauth

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func (s site) logoutURL(fields ...string) string {
	return s.Auth("/oauth/logout?" + h.With(url.Values{}, fields...).Encode())
}

func (s site) signedIn(c *h.Client) bool {
	s.t.Helper()
	return s.answer(s.ask(c, "spa", "prompt", "none")).Has("code")
}

func TestLogoutByAClient(t *testing.T) {
	t.Parallel()
	s := start(t, h.FileStore)

	s.run("with a hint ends the session and its grants at once", func(s site) {
		p := s.person()
		elsewhere := s.SignIn(p.Username)
		tokens, offline, native := s.Tokens(p.Client, "spa"), s.Tokens(p.Client, "spa", "scope", "offline_access"), s.Tokens(p.Client, "desktop")
		code := s.Code(p.Client, "spa")
		target := s.logoutURL("id_token_hint", tokens.IDToken, "post_logout_redirect_uri", signedOut, "state", "a b")
		for range 2 {
			h.Equal(s.t, "redirect", p.Load(target).Header.Get("Location"), signedOut+"?state=a+b")
		}
		h.Equal(s.t, "signed in here", s.signedIn(p.Client), false)
		h.Equal(s.t, "signed in elsewhere", s.signedIn(elsewhere), true)
		s.CallApp(tokens.AccessToken).Expect(401)
		s.Refresh("spa", tokens.RefreshToken).Expect(400)
		s.Exchange("spa", code).Expect(400)
		s.Refresh("spa", offline.RefreshToken).Expect(200)
		s.CallApp(native.AccessToken).Expect(200)
	})
	s.run("without one of this session asks first", func(s site) {
		unverified := s.register(object{"token_endpoint_auth_method": "none"}).ID
		for _, hint := range []func(person) string{
			func(person) string { return "" },
			func(person) string { return "a.b.c" },
			func(person) string { return s.Tokens(s.person().Client, "spa").IDToken },
			func(p person) string { return s.Tokens(p.Client, "spa").AccessToken },
		} {
			p := s.person()
			page := p.Open(s.logoutURL("id_token_hint", hint(p), "client_id", "spa", "post_logout_redirect_uri", signedOut)).Expect(200, "Sign out?")
			h.Equal(s.t, "signed in before the answer", s.signedIn(p.Client), true)
			h.Equal(s.t, "redirect", p.Press(page, "Sign out").Header.Get("Location"), signedOut)
			h.Equal(s.t, "signed in after it", s.signedIn(p.Client), false)
		}
		p := s.person()
		page := p.Open(s.logoutURL("id_token_hint", s.Tokens(p.Client, unverified, "resource", s.Expand(notesAPI)).IDToken)).Expect(200, "Sign out?")
		p.Press(page, "Sign out").Expect(200, "You are signed out")
	})
	s.run("leads only to a registered address", func(s site) {
		p := s.person()
		hint := s.Tokens(p.Client, "spa").IDToken
		for _, uri := range []string{"https://bad.test", "//bad.test", signedOut + "/", signedOut + "?a=b", h.Callback, "javascript:0"} {
			p.Load(s.logoutURL("id_token_hint", hint, "post_logout_redirect_uri", uri)).Expect(400, "post_logout_redirect_uri")
		}
		p.Load(s.logoutURL("id_token_hint", hint, "client_id", "web")).Expect(400)
		h.Equal(s.t, "signed in", s.signedIn(p.Client), true)
		h.NewClient(s.t).Load(s.logoutURL("post_logout_redirect_uri", signedOut)).Expect(200, "You are signed out")
	})
}

// logoutReceiver is a client's back channel. It fails the first try at each path.
type logoutReceiver struct {
	mu     sync.Mutex
	tries  map[string]int
	tokens []string
}

func (l *logoutReceiver) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.tries[r.URL.Path]++; l.tries[r.URL.Path] == 1 {
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	}
	l.tokens = append(l.tokens, r.URL.Path+" "+r.PostFormValue("logout_token"))
}

func (l *logoutReceiver) await(t *testing.T, path string) (token string) {
	t.Helper()
	h.Eventually(t, "a logout token arrives at "+path, func() (found bool) {
		l.mu.Lock()
		defer l.mu.Unlock()
		for _, received := range l.tokens {
			if token, found = strings.CutPrefix(received, path+" "); found {
				break
			}
		}
		return found
	})
	return token
}

func TestBackChannelLogout(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		receiver := &logoutReceiver{tries: map[string]int{}}
		server := httptest.NewServer(receiver)
		t.Cleanup(server.Close)
		s := start(t, store)

		for id, end := range map[string]func(site, person, h.Tokens){
			"sign-out":   func(s site, p person, _ h.Tokens) { p.Press(p.Open(s.Auth("/logout")), "Sign out") },
			"ban":        func(s site, p person, _ h.Tokens) { s.change(p, object{"banned": true}) },
			"withdrawal": func(s site, p person, _ h.Tokens) { s.withdraw(p) },
			"sign-out-after-the-grant-ended": func(s site, p person, tokens h.Tokens) {
				s.post("/oauth/revoke", nil, "token", tokens.RefreshToken).Expect(200)
				s.Admin(http.MethodDelete, "/users/"+p.Username+"/sessions", nil)
			},
		} {
			s.run("follows "+id, func(s site) {
				s.Admin(http.MethodPost, "/clients", object{
					"id": id, "public": true, "redirect_uris": []string{h.Callback}, "backchannel_logout_uri": server.URL + "/" + id,
				}).Expect(201)
				p := s.person()
				tokens := s.Tokens(p.Client, id)
				end(s, p, tokens)
				token := receiver.await(s.t, "/"+id)
				claims := s.claims("logout+jwt", token)
				s.wantFields(claims, object{
					"iss": s.Auth(""), "aud": id, "sub": p.ID, "sid": s.idClaims(tokens)["sid"].(string), "nonce": nil,
					"events": object{"http://schemas.openid.net/event/backchannel-logout": object{}},
				})
				h.Equal(s.t, "jti and exp", claims["jti"].(string) != "" && claims["exp"].(float64) > claims["iat"].(float64), true)
				s.userinfo(token).Expect(401)
				s.wantError(s.ask(p.Client, id, "id_token_hint", token), "invalid_request")
			})
		}
	})
}
