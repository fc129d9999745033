package oauth

import (
	"net/http"
	"testing"

	"golang.org/x/oauth2"

	h "github.com/postern-auth/postern/integration/harness"
)

type registration struct {
	ID     string `json:"client_id"`
	Secret string `json:"client_secret"`
}

func (s site) register(metadata object) registration {
	s.t.Helper()
	if metadata["redirect_uris"] == nil {
		metadata["redirect_uris"] = []string{h.Callback}
	}
	return h.Decode[registration](h.NewClient(s.t).SendJSON("POST", s.Auth("/oauth/register"), metadata).Expect(201))
}

func TestConsent(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := start(t, store)

		s.run("is remembered for what was approved", func(s site) {
			p := s.person()
			s.wantError(s.ask(p.Client, "asking", "prompt", "none"), "consent_required")
			s.wantError(p.Press(s.ask(p.Client, "asking"), "Cancel"), "access_denied")
			s.redeem("asking", p.Press(s.ask(p.Client, "asking", "scope", "openid email"), "Allow"))
			s.redeem("asking", s.ask(p.Client, "asking", "scope", "email", "prompt", "none"))
			s.ask(p.Client, "asking", "scope", "openid profile").Expect(200, "Your profile")
			s.ask(p.Client, "asking", "scope", "openid", "resource", s.Expand(notesAPI)).Expect(200, s.Expand(notesAPI))
			s.redeem("asking", p.Press(s.ask(p.Client, "asking", "scope", "email", "prompt", "consent"), "Allow"))
			s.ask(p.Client, "spa", "prompt", "consent").Expect(200, "Allow spa")
		})
		s.run("cannot be widened by the form", func(s site) {
			p := s.person()
			page := s.ask(p.Client, "asking", "scope", "openid", "nonce", "n-3")
			_, _, form := page.Control("Allow")
			for _, field := range []string{"decision", "client_id", "scope", "state", "code_challenge", "nonce", "redirect_uri", "csrf_token"} {
				h.Equal(s.t, "the form has "+field, form.Get(field) != "", true)
			}
			tokens := s.redeem("asking", p.Press(page, "Allow",
				"scope", "openid email", "client_id", "spa", "redirect_uri", "https://bad.test/", "state", "other", "nonce", "other",
				"code_challenge", oauth2.S256ChallengeFromVerifier("other"), "resource", s.Expand(notesAPI)))
			s.wantFields(s.claims("at+jwt", tokens.AccessToken), object{"scope": "openid", "aud": "asking"})
			s.wantFields(s.idClaims(tokens), object{"nonce": "n-3"})
		})
		s.run("belongs to one session and one origin", func(s site) {
			p := s.person()
			page := s.ask(p.Client, "asking")
			_, target, form := page.Control("Allow")
			s.person().PressOnce(page, "Allow").Expect(403)
			s.SignIn(p.Username).PressOnce(page, "Allow").Expect(403)
			h.NewClient(s.t).PressOnce(page, "Allow").Expect(403)
			p.PressOnce(page, "Allow", "csrf_token", "").Expect(403)
			p.PostForm(target.String(), form, "Origin", s.Gated("")).Expect(403)
			s.redeem("asking", p.PressOnce(page, "Allow"))
		})
		s.run("does not outlast the client's rules", func(s site) {
			p := s.person()
			s.wantError(s.ask(p.Client, "staff"), "access_denied")
			s.change(p, object{"roles": []string{"staff"}})
			page, tokens, code := s.ask(p.Client, "staff"), s.Tokens(p.Client, "staff"), s.Code(p.Client, "staff")
			s.change(p, object{"roles": []string{}})
			s.wantError(p.Press(page, "Allow"), "access_denied")
			s.Exchange("staff", code).Expect(400, "invalid_grant")
			s.userinfo(tokens.AccessToken).Expect(401)
			s.Refresh("staff", tokens.RefreshToken).Expect(400, "invalid_grant")
		})
		for _, id := range []string{"asking", "spa", "desktop"} {
			s.run("can be withdrawn from "+id, func(s site) {
				p := s.person()
				tokens, code := s.Tokens(p.Client, id), s.Code(p.Client, id)
				s.CallApp(tokens.AccessToken).Expect(200)
				s.withdraw(p)
				s.CallApp(tokens.AccessToken).Expect(401)
				s.Exchange(id, code).Expect(400, "invalid_grant")
				s.wantError(s.ask(p.Client, "asking", "prompt", "none"), "consent_required")
			})
		}
		s.run("for an unverified client warns, names the host and is never remembered", func(s site) {
			p, resource := s.person(), s.Expand(notesAPI)
			id := s.register(object{"client_name": "<b>Agent</b>", "token_endpoint_auth_method": "none"}).ID
			s.ask(p.Client, id).Expect(200, resource)
			s.ask(p.Client, id, "resource", s.Expand(filesAPI)).Expect(400, "is not among")
			for range 2 {
				page := s.ask(p.Client, id, "resource", resource).Expect(200, "unverified", "Access goes to client.localhost", "&lt;b&gt;Agent", resource)
				token := s.redeem(id, p.Press(page, "Allow")).AccessToken
				s.call("notes", "/api", token).Expect(200)
				s.CallApp(token).Expect(401)
			}
			s.wantError(p.Press(s.ask(p.Client, id, "resource", resource), "Cancel"), "access_denied")

			const lookalike = "https://\u0430pple.test/cb"
			if response := h.NewClient(s.t).SendJSON("POST", s.Auth("/oauth/register"), object{"redirect_uris": []string{lookalike}}); response.Status != 400 {
				s.ask(p.Client, h.Decode[registration](response).ID, "resource", resource, "redirect_uri", lookalike).Expect(200, "Access goes to %D0%B0pple.test")
			}
		})
	})
}

func TestConsentDoesNotCarryOverToWhatAnyLocalProgramCanReceive(t *testing.T) {
	t.Parallel()
	const listed, ownScheme = "http://127.0.0.1:8123/done", "com.example.app:/done"
	s := start(t, h.FileStore, "client mixed {\nredirect_uris "+h.Callback+" "+listed+" "+ownScheme+"\n}")
	p := s.person()
	asksAt := func(uri string) bool {
		return p.Load(s.AuthorizeURL("mixed", "redirect_uri", uri)).Status == http.StatusOK
	}
	approveAt := func(uri string) {
		p.PressOnce(p.Load(s.AuthorizeURL("mixed", "redirect_uri", uri)), "Allow").RedirectQuery()
	}
	approveAt(h.Callback)
	h.Equal(t, "asked again at the HTTPS address", asksAt(h.Callback), false)
	for uri, everyTime := range map[string]bool{listed: false, ownScheme: false, "http://127.0.0.1:9999/done": true} {
		h.Equal(t, "asked at "+uri, asksAt(uri), true)
		approveAt(uri)
		h.Equal(t, "asked again at "+uri, asksAt(uri), everyTime)
	}
}
