package oauth

import (
	"encoding/base64"
	"net/http"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

const claimClients = `
client cloud {
	redirect_uris ` + h.Callback + `
	post_logout_redirect_uris ` + signedOut + `
	skip_consent
	claim tenant value 9007199254740993
	claim pin value "42"
	claim quota field attr.quota
	claim Email field attr.mail
	claim name value 7
	claim roles map {
		group admins admin
		default user
	}
	claim groups list {
		group admins a; role ops b
	}
}
client reporter {
	secret {env.SECRET}
	grants client_credentials
	scopes openid reports
	claim admin value true
}
client growing {
	redirect_uris ` + h.Callback + `
	claim plan value free
}
`

func payloadOf(t *testing.T, jwt string) string {
	t.Helper()
	payload, err := base64.RawURLEncoding.DecodeString(strings.Split(jwt, ".")[1])
	h.Must(t, err)
	return string(payload)
}

// wantClaims checks the ID token and userinfo alike.
func (s site) wantClaims(tokens h.Tokens, want object) {
	s.t.Helper()
	s.wantFields(s.idClaims(tokens), want)
	s.wantFields(h.Decode[object](s.userinfo(tokens.AccessToken).Expect(200)), want)
}

func TestAClientsOwnClaims(t *testing.T) {
	t.Parallel()
	s := start(t, h.FileStore, claimClients)

	s.run("are current at userinfo and at each refresh", func(s site) {
		p := s.person()
		tokens := s.Tokens(p.Client, "cloud")
		s.wantClaims(tokens, object{
			"sub": p.ID, "pin": "42", "roles": "user", "groups": []string{}, "preferred_username": p.Username,
			"quota": nil, "Email": nil, "email": nil, "email_verified": nil,
		})
		s.CLI("user", "set", p.Username, "--groups", "admins", "--roles", "ops", "--attr", "quota=5 GB", "--attr", "mail=a@corp.test")
		changed := object{"roles": "admin", "groups": []string{"a", "b"}, "quota": "5 GB", "Email": "a@corp.test", "email_verified": nil}
		s.wantFields(h.Decode[object](s.userinfo(tokens.AccessToken)), changed)
		s.wantClaims(h.TokensOf(s.Refresh("cloud", tokens.RefreshToken)), changed)
	})
	s.run("keep a large number exact, and need no scope", func(s site) {
		tokens := s.Tokens(s.person().Client, "cloud", "scope", "openid")
		const exact = `"tenant":9007199254740993`
		s.userinfo(tokens.AccessToken).Expect(200, exact)
		h.Equal(s.t, "the ID token has "+exact, strings.Contains(payloadOf(s.t, tokens.IDToken), exact), true)
	})
	s.run("stay out of access tokens and of other clients' tokens", func(s site) {
		p := s.person()
		s.change(p, object{"attributes": object{"quota": "5"}})
		s.wantFields(s.claims("at+jwt", s.Tokens(p.Client, "cloud").AccessToken), object{"pin": nil, "quota": nil, "roles": []string{}})
		s.wantClaims(s.Tokens(p.Client, "spa"), object{"pin": nil, "quota": nil, "attributes": nil, "email": p.Email})
		service := h.TokensOf(s.post("/oauth/token", basic("reporter", secret), "grant_type", "client_credentials"))
		h.Equal(s.t, "a service's ID token", service.IDToken, "")
		s.wantFields(s.claims("at+jwt", service.AccessToken), object{"admin": nil})
	})
	s.run("of another type leave the ID token good as a hint", func(s site) {
		p := s.person()
		hint := s.Tokens(p.Client, "cloud").IDToken
		s.redeem("cloud", s.ask(p.Client, "cloud", "id_token_hint", hint, "prompt", "none"))
		signOut := p.Load(s.logoutURL("id_token_hint", hint, "post_logout_redirect_uri", signedOut))
		h.Equal(s.t, "redirect", signOut.Header.Get("Location"), signedOut)
		h.Equal(s.t, "signed in", s.signedIn(p.Client), false)
	})
}

func TestAClaimThatTellsMoreIsAskedAbout(t *testing.T) {
	t.Parallel()
	s := start(t, h.FileStore, claimClients)
	p := s.person()
	const emailRow = "Your email address"
	page := s.ask(p.Client, "growing", "scope", "openid").Expect(http.StatusOK)
	h.Equal(t, "the page has "+emailRow, strings.Contains(page.Body, emailRow), false)
	s.redeem("growing", p.Press(page, "Allow"))

	s.Config.Postern = strings.Replace(s.Config.Postern, "claim plan value free", "claim mail field email", 1)
	s.MustReload()
	tokens := s.redeem("growing", p.Press(s.ask(p.Client, "growing", "scope", "openid").Expect(http.StatusOK, emailRow), "Allow"))
	h.Equal(t, "scope", tokens.Scope, "openid")
	s.wantClaims(tokens, object{"mail": p.Email, "email": nil})
	s.redeem("growing", s.ask(p.Client, "growing", "scope", "openid", "prompt", "none"))
}
