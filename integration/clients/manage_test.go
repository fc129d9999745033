package clients

import (
	"encoding/json"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

type managedClient struct {
	ID, Name, Profile, Source, Secret string
	Public                            bool
	Grants                            []string
}

func fromCLI[T any](s *h.Server, args ...string) (value T) {
	s.T.Helper()
	h.Must(s.T, json.Unmarshal([]byte(s.CLI(append(args, "--json")...)), &value))
	return value
}

func TestAClientFromCreationToRemoval(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := h.Start(t, h.Config{Store: store, Postern: h.PublicClient("spa"), Gate: "clients wiki"})
		s.AddUser(h.User{Username: "u1"})
		browser := s.SignIn("u1")
		exchange := func(secret string) *h.Response {
			return s.Exchange("wiki", s.Code(browser, "wiki"), "client_secret", secret)
		}

		first := fromCLI[managedClient](s, "client", "add", "wiki", "--name", "The wiki", "--redirect-uris", h.Callback, "--access-token-lifetime", "15m").Secret
		tokens := h.TokensOf(exchange(first))
		h.Equal(t, "expires_in", tokens.ExpiresIn, 900)
		if shown := s.CLI("client", "show", "wiki") + s.Admin("GET", "/clients", nil).Body; !strings.Contains(shown, "The wiki") || strings.Contains(shown, first) || strings.Contains(shown, "hash") {
			t.Errorf("shown: %s", shown)
		}

		second := fromCLI[managedClient](s, "client", "rotate", "wiki").Secret
		s.Kill()
		s.Start()
		exchange(first).Expect(200)
		exchange(second).Expect(200)
		third := fromCLI[managedClient](s, "client", "rotate", "wiki", "--overlap", "0").Secret
		exchange(first).Expect(401)
		exchange(second).Expect(401)
		exchange(third).Expect(200)

		s.CallApp(tokens.AccessToken).Echo()
		s.CLI("client", "set", "wiki", "--allow", "role editor")
		s.CallApp(tokens.AccessToken).Expect(401)
		if output, err := s.Run("postern", "client", "set", "wiki", "--allow", ""); err == nil {
			t.Errorf("an empty rule was taken: %s", output)
		}
		h.Equal(t, "the name after other changes", fromCLI[managedClient](s, "client", "set", "wiki", "--allow", "everyone").Name, "The wiki")
		s.CallApp(tokens.AccessToken).Echo()

		listed := fromCLI[[]managedClient](s, "client", "list")
		h.Equal(t, "the list", listed[0].ID+" "+listed[0].Source+", "+listed[1].ID+" "+listed[1].Source, "spa config, wiki api")

		code := s.Code(browser, "wiki")
		s.CLI("client", "rm", "wiki")
		s.CallApp(tokens.AccessToken).Expect(401)

		// Whoever takes the id inherits no token, code or consent.
		s.Admin("POST", "/clients", object{"id": "wiki", "public": true, "redirect_uris": []string{h.Callback}}).Expect(201)
		s.CallApp(tokens.AccessToken).Expect(401)
		s.Refresh("wiki", tokens.RefreshToken).Expect(400)
		s.Exchange("wiki", code).Expect(400)
		browser.Open(s.AuthorizeURL("wiki")).Expect(200, "Allow")
	})
}

func TestTheClientAPIRefusesMistakes(t *testing.T) {
	t.Parallel()
	s := h.Start(t, h.Config{Postern: h.PublicClient("spa")})
	h.Equal(t, "a native client is public", h.Decode[managedClient](s.Admin("POST", "/clients", object{"id": "cli", "profile": "native"}).Expect(201)).Public, true)
	for _, test := range []struct {
		method, path string
		body         object
		status       int
		says         string
	}{
		{"POST", "/clients", object{"id": "spa", "profile": "native"}, 409, "already"},
		{"POST", "/clients", object{"id": "cli", "profile": "native"}, 409, "already"},
		{"POST", "/clients", object{"id": "https://app.test/c", "profile": "native"}, 400, "id:"},
		{"POST", "/clients", object{"redirect_uri": h.Callback}, 400, "redirect_uri"},
		{"POST", "/clients", object{"profile": "external", "public": true, "redirect_uris": []string{h.Callback}}, 400, "secret:"},
		{"PATCH", "/clients/cli", object{"profile": "oidc"}, 400, "profile"},
		{"PATCH", "/clients/cli", object{"skip_consent": true}, 400, "skip_consent"},
		{"PATCH", "/clients/cli", object{"access_token_seconds": 1e15}, 400, "access_token_seconds"},
		{"PATCH", "/clients/spa", object{"name": "A"}, 409, "config"},
		{"DELETE", "/clients/spa", nil, 409, "config"},
		{"POST", "/clients/spa/secrets", object{}, 409, "config"},
		{"POST", "/clients/cli/secrets", object{}, 409, "public"},
		{"POST", "/clients/cli/secrets", object{"overlap_seconds": -1}, 400, "overlap_seconds"},
		{"GET", "/clients/unknown", nil, 404, "no such client"},
		{"DELETE", "/clients/unknown", nil, 404, "no such client"},
	} {
		s.Admin(test.method, test.path, test.body).Expect(test.status, test.says)
	}
}

func TestBadConfigsNameTheLineAndTheFix(t *testing.T) {
	t.Parallel()
	s := h.New(t, h.Config{})
	for config, want := range map[string]string{
		"client a {\nprofile external\nredirect_uris https://a.test/\n}":              "secret: profile external needs one",
		"client a {\ngrants implicit\n}":                                              "it has: authorization_code, refresh_token, client_credentials, device_code",
		"unknown_clients {\nregistration\n}":                                          "resources: name at least one",
		"unknown_clients {\nresources https://a.test\n}":                              "name a way in",
		"unknown_clients {\nmetadata_documents *.a.test\nresources https://a.test\n}": "a host name alone",
		"signing_keys {\nalgorithm HS256\n}":                                          "use RS256 or ES256",
		"signing_keys {\nrotate_every 1h\n}":                                          "1d or more, or off",
	} {
		s.Config.Postern = config
		if output, err := s.Validate(); err == nil || !strings.Contains(output, want) || !strings.Contains(output, "Caddyfile:") {
			t.Errorf("%q: want %q, got %s", config, want, output)
		}
	}
}

func TestSignUpDoesNotTakeANameThatAClientAdmits(t *testing.T) {
	t.Parallel()
	github := h.StartGitHub(t)
	s := h.Start(t, h.Config{Postern: github.Provider("signup open")})
	s.CLI("client", "add", "cli", "--profile", "native", "--allow", "user held freed")
	s.CLI("client", "set", "cli", "--allow", "user held")
	for i, names := range [][2]string{{"held", "held-2"}, {"freed", "freed"}} {
		github.Put(h.GitHubUser{ID: int64(i + 1), Login: names[0], Emails: []string{names[0] + "@example.test"}})
		browser := h.NewClient(t)
		echo := github.SignIn(browser, browser.Open(s.Gated("/")), names[0]).Echo()
		h.Equal(t, "the username", echo.Header.Get("Remote-User"), names[1])
	}
}
