package oauth

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestAuthorizationParameters(t *testing.T) {
	t.Parallel()
	github := h.StartGitHub(t, h.GitHubUser{ID: 7, Login: "octo", Emails: []string{"octo@example.test"}})
	s := start(t, h.FileStore, github.Provider("signup open"))

	s.run("bad values go back to the client", func(s site) {
		stranger := h.NewClient(s.t)
		for _, changes := range [][]string{
			{"prompt", "none login"}, {"prompt", "sometimes"}, {"max_age", "-1"}, {"max_age", "soon"}, {"organization_id", "nowhere"},
			{"id_token_hint", "a.b.c"}, {"response_mode", "fragment"}, {"dpop_jkt", "short"}, {"nonce", strings.Repeat("n", 2000)},
		} {
			s.wantError(s.ask(stranger, "spa", changes...), "invalid_request")
		}
		s.wantError(stranger.Load(s.AuthorizeURL("spa")+"&scope=openid"), "invalid_request")
		s.wantError(s.ask(stranger, "spa", "scope", "openid admin"), "invalid_scope")
		s.ask(stranger, "spa", "state", strings.Repeat("s", 9000)).Expect(400, "8 KiB")

		s.Admin(http.MethodPost, "/clients", object{"id": "no-codes", "grants": []string{"device_code"}, "redirect_uris": []string{h.Callback}}).Expect(201)
		s.wantError(s.ask(stranger, "no-codes"), "unauthorized_client")
	})
	s.run("a stranger signs in at a provider and comes back with all parameters", func(s site) {
		state, browser := "a&b=c d/+%é"+strings.Repeat("s", 4000), h.NewClient(s.t)
		login := browser.Open(s.AuthorizeURL("spa", "state", state, "nonce", "n-2", "prompt", "login", "scope", ""))
		answer := github.SignIn(browser, login, "octo").RedirectQuery()
		h.Equal(s.t, "state", answer.Get("state"), state)
		tokens := h.TokensOf(s.Exchange("spa", answer.Get("code")))
		h.Equal(s.t, "the default scope", tokens.Scope, "openid")
		s.wantFields(s.idClaims(tokens), object{"nonce": "n-2", "amr": []string{"fed"}, "acr": "sfa"})
	})
	for name, changes := range map[string][]string{"prompt=login": {"prompt", "login"}, "max_age=0": {"max_age", "0"}} {
		s.run(name+" is not met by coming back", func(s site) {
			p := s.person()
			login := s.wantLogin(s.ask(p.Client, "spa", changes...))
			p.Open(s.Auth("/login?"+login.Encode())).Expect(200, "GitHub")
			s.wantLogin(p.Load(s.Auth(login.Get("return"))))
			s.redeem("spa", s.signIn(p.Client, p.Username, login))

			// Nor by what an earlier request left in the browser's history.
			earlier, err := url.Parse(login.Get("return"))
			h.Must(s.t, err)
			s.wantLogin(p.Load(s.Auth("/oauth/authorize?" + h.With(earlier.Query(), "state", "another").Encode())))
			s.wantLogin(s.ask(p.Client, "spa", changes...))
		})
	}
	s.run("a sign-in that is too old fails a silent request", func(s site) {
		p := s.person()
		s.wantError(s.ask(p.Client, "spa", "prompt", "none", "max_age", "0"), "login_required")
		s.redeem("spa", s.ask(p.Client, "spa", "prompt", "none", "max_age", "99999999999999999999"))
	})
	s.run("hints reach the sign-in page", func(s site) {
		stranger := h.NewClient(s.t)
		page := stranger.Open(s.AuthorizeURL("spa", "login_hint", "someone", "ui_locales", "sv de"))
		page.Expect(200, `value="someone"`, `lang="de"`)
		s.ask(s.person().Client, "asking", "ui_locales", "fr-CA").Expect(200, "Autoriser Notes")
	})
	s.run("select_account picks among the browser's accounts, or adds one", func(s site) {
		first, second, absent := s.person(), s.person(), s.person()
		browser := first.Client
		picker := s.ask(browser, "spa", "prompt", "select_account").Expect(200, first.Username)
		_, another, _ := picker.Control("Use another account")
		added := s.redeem("spa", s.signIn(browser, second.Username, another.Query()))
		s.wantFields(s.idClaims(added), object{"sub": second.ID})

		picker = s.ask(browser, "spa", "prompt", "select_account").Expect(200, first.Username, second.Username)
		choice := first.Username + " " + first.Email
		browser.Press(picker, choice, "account", absent.ID).Expect(200, "Choose an account")
		s.wantFields(s.idClaims(s.redeem("spa", browser.Press(picker, choice))), object{"sub": first.ID})

		renewed := s.redeem("spa", s.ask(browser, "spa", "prompt", "none", "id_token_hint", added.IDToken))
		s.wantFields(s.idClaims(renewed), object{"sub": second.ID})
		s.wantFields(s.idClaims(s.redeem("spa", s.ask(browser, "spa"))), object{"sub": first.ID})

		stranger := h.NewClient(s.t)
		s.redeem("spa", s.signIn(stranger, absent.Username, s.wantLogin(s.ask(stranger, "spa", "prompt", "select_account"))))
	})
	s.run("id_token_hint gives a code to nobody else", func(s site) {
		hinted, other := s.person(), s.person()
		tokens := s.Tokens(hinted.Client, "spa")
		s.wantError(s.ask(other.Client, "spa", "id_token_hint", tokens.IDToken, "prompt", "none"), "login_required")
		login := s.wantLogin(s.ask(other.Client, "spa", "id_token_hint", tokens.IDToken))
		s.wantError(s.signIn(other.Client, other.Username, login), "login_required")
		s.wantFields(s.idClaims(s.redeem("spa", s.signIn(other.Client, hinted.Username, login))), object{"sub": hinted.ID})
		s.wantError(s.ask(hinted.Client, "web", "id_token_hint", tokens.IDToken), "invalid_request")
		s.wantError(s.ask(hinted.Client, "spa", "id_token_hint", tokens.AccessToken), "invalid_request")
	})
	s.run("organization_id admits its members alone", func(s site) {
		id := h.Decode[object](s.Admin(http.MethodPost, "/organizations", object{"slug": "acme"}).Expect(201))["id"].(string)
		member, outsider := s.person(), s.person()
		s.change(member, object{"organization": "acme"})
		for _, name := range []string{id, "acme"} {
			s.wantFields(s.idClaims(s.redeem("spa", s.ask(member.Client, "spa", "organization_id", name))), object{"org_id": id})
		}
		s.wantError(s.ask(outsider.Client, "spa", "organization_id", id, "prompt", "none"), "login_required")
		login := s.wantLogin(s.ask(outsider.Client, "spa", "organization_id", id))
		h.Equal(s.t, "the sign-in page's organization", login.Get("org"), "acme")
		s.wantError(s.signIn(outsider.Client, outsider.Username, login), "access_denied")
	})
	s.run("acr_values steps up", func(s site) {
		p := s.person()
		s.wantFields(s.idClaims(s.redeem("spa", s.ask(p.Client, "spa", "acr_values", "unknown"))), object{"acr": "sfa"})
		s.wantError(s.ask(p.Client, "spa", "acr_values", "mfa", "prompt", "none"), "interaction_required")
		login := s.wantLogin(s.ask(p.Client, "spa", "acr_values", "unknown mfa"))
		s.wantLogin(p.Load(s.Auth(login.Get("return"))))
		_, back := h.Enrol(p.Client, p.Open(s.Auth("/login?"+login.Encode())))
		s.wantFields(s.idClaims(s.redeem("spa", back)), object{"acr": "mfa", "amr": []string{"link", "mfa"}})
	})
	s.run("an organization demands a second factor", func(s site) {
		s.Admin(http.MethodPost, "/organizations", object{"slug": "strict", "require_mfa": true}).Expect(201)
		p := s.person()
		earlier := s.Tokens(p.Client, "spa")
		s.change(p, object{"organization": "strict"})
		s.wantError(s.ask(p.Client, "spa", "prompt", "none"), "interaction_required")
		p.Open(s.AuthorizeURL("spa")).Expect(200, h.EnrolmentPrompt)
		s.Refresh("spa", earlier.RefreshToken).Expect(400, "invalid_grant")
	})
	s.run("approval checks max_age again", func(s site) {
		p := s.person()
		// On a slow machine the first request may already be too late, which is as good.
		response := s.ask(p.Client, "asking", "max_age", "2")
		if response.Status == http.StatusOK {
			time.Sleep(2 * time.Second)
			response = p.PressOnce(response, "Allow")
		}
		s.redeem("asking", p.Press(s.signIn(p.Client, p.Username, s.wantLogin(response)), "Allow"))
	})
}
