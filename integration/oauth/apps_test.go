package oauth

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

const appClients = `
client ordinary {
	app generic
	secret {env.SECRET}
	redirect_uris ` + h.Callback + ` oc://ios.owncloud.com app.immich:///oauth-callback http://nas.lan/cb
	http_redirects
	skip_consent
}
client rampart {
	redirect_uris ` + h.Callback + `
	implied_scopes profile email
}
client racing {
	redirect_uris ` + h.Callback + `
	refresh_grace 5m
	skip_consent
}
`

func TestAppsAsTheyAre(t *testing.T) {
	t.Parallel()
	s := start(t, h.FileStore, appClients)

	s.run("app generic takes any scopes, any scheme and no PKCE", func(s site) {
		p := s.person()
		const scope = "openid read:user groups"
		for _, uri := range []string{h.Callback, "oc://ios.owncloud.com", "app.immich:///oauth-callback", "http://nas.lan/cb"} {
			response := s.ask(p.Client, "ordinary", "redirect_uri", uri, "scope", scope, "code_challenge", "", "code_challenge_method", "")
			if location := response.Header.Get("Location"); !strings.HasPrefix(location, uri+"?code=") {
				s.t.Fatalf("for %s the answer went to %s", uri, location)
			}
			code := response.RedirectQuery().Get("code")
			tokens := h.TokensOf(s.Exchange("ordinary", code, "redirect_uri", uri, "code_verifier", "", "client_secret", secret))
			h.Equal(s.t, "scope", tokens.Scope, "openid groups")
			refreshed := h.TokensOf(s.Refresh("ordinary", tokens.RefreshToken, "scope", scope, "client_secret", secret))
			h.Equal(s.t, "scope at a refresh", refreshed.Scope, "openid groups")
		}
		s.Exchange("ordinary", s.Code(p.Client, "ordinary"), "code_verifier", "", "client_secret", secret).Expect(400, "invalid_grant")
	})

	s.run("a plain client gets groups after consent to them", func(s site) {
		p := s.person()
		s.change(p, object{"groups": []string{"eng"}})
		s.Code(p.Client, "asking")
		s.ask(p.Client, "asking", "scope", "openid profile email groups").Expect(200, "groups")
		tokens := s.Tokens(p.Client, "asking", "scope", "openid profile email groups")
		s.wantFields(s.idClaims(tokens), object{"groups": []string{"eng"}})
	})

	s.run("implied scopes are shown and granted", func(s site) {
		p := s.person()
		s.ask(p.Client, "rampart", "scope", "openid").Expect(200, "email")
		tokens := s.Tokens(p.Client, "rampart", "scope", "openid")
		refreshed := h.TokensOf(s.Refresh("rampart", tokens.RefreshToken, "scope", "openid"))
		for _, each := range []h.Tokens{tokens, refreshed} {
			s.wantFields(s.idClaims(each), object{"preferred_username": p.Username, "email": p.Email})
		}
	})

	s.run("a client that registers itself has its own scheme and scope, and names no resource", func(s site) {
		const uri = "cursor://anysphere.cursor-mcp/oauth/callback"
		registration := object{"redirect_uris": []string{uri}, "token_endpoint_auth_method": "none", "scope": "mcp:tools"}
		registered := h.NewClient(s.t).SendJSON(http.MethodPost, s.Auth("/oauth/register"), registration).Expect(201)
		id := fmt.Sprint(h.Decode[object](registered)["client_id"])
		code := s.Code(s.person().Client, id, "redirect_uri", uri, "scope", "mcp:tools groups")
		tokens := h.TokensOf(s.Exchange(id, code, "redirect_uri", uri))
		h.Equal(s.t, "scope", tokens.Scope, "openid")
		s.call("notes", "/api", tokens.AccessToken).Expect(200)
	})

	s.run("a native app that sends its exchange twice keeps its token", func(s site) {
		code := s.Code(s.person().Client, "desktop")
		tokens := h.TokensOf(s.Exchange("desktop", code))
		s.Exchange("desktop", code).Expect(400, "invalid_grant")
		s.userinfo(tokens.AccessToken).Expect(200)
	})

	s.run("one of a service's tokens is revoked alone", func(s site) {
		var tokens []string
		for range 4 {
			tokens = append(tokens, h.TokensOf(s.post("/oauth/token", basic("robot", secret), "grant_type", "client_credentials")).AccessToken)
			s.call("robots", "/", tokens[len(tokens)-1]).Expect(200)
		}
		s.post("/oauth/revoke", nil, "token", tokens[1]).Expect(200)
		for i, want := range []int{200, 401, 200, 200} {
			s.call("robots", "/", tokens[i]).Expect(want)
		}
	})
}

func TestRefusalsNameTheClientTheValueAndTheOption(t *testing.T) {
	t.Parallel()
	s := start(t, h.FileStore)
	p := s.person()
	asJSON := func(target string) *h.Response { return h.NewClient(t).Get(target, "Accept", "application/json") }
	code := s.Code(p.Client, "spa")
	used := s.Tokens(p.Client, "spa")
	h.TokensOf(s.Refresh("spa", used.RefreshToken))

	for _, test := range []struct {
		response *h.Response
		want     []string
	}{
		{s.ask(p.Client, "spa", "scope", "openid mine"), []string{"'spa'", "'mine'", "`scopes`"}},
		{s.ask(p.Client, "spa", "resource", "https://other.test"), []string{"'spa'", "'https://other.test'", "`resources`"}},
		{s.ask(p.Client, "asking", "code_challenge", ""), []string{"'asking'", "code_challenge", "`pkce optional`"}},
		{s.ask(p.Client, "spa", "response_type", "id_token"), []string{"'spa'", "'id_token'", "response_type=code"}},
		{s.ask(p.Client, "staff"), []string{"'staff'", "`allow`"}},
		{asJSON(s.AuthorizeURL("spa", "redirect_uri", "oc://x")), []string{"'spa'", "'oc://x'", "`redirect_uris`"}},
		{asJSON(s.AuthorizeURL("spa", "redirect_uri", "http://nas.lan/")), []string{"'spa'", "'http://nas.lan/'", "`http_redirects`"}},
		{asJSON(s.AuthorizeURL("nobody")), []string{"'nobody'", "`client`"}},
		{s.post("/oauth/token", basic("web", secret), "grant_type", "client_credentials"), []string{"'web'", "'client_credentials'", "`grants`"}},
		{s.post("/oauth/token", basic("web", secret), "grant_type", "password"), []string{"'web'", "'password'", "`grants`"}},
		{s.post("/oauth/token", basic("robot", secret), "grant_type", "client_credentials", "scope", "x"), []string{"'robot'", "'x'", "`scopes`"}},
		{s.post("/oauth/device_authorization", nil, "client_id", "cli", "scope", "mine"), []string{"'cli'", "'mine'", "`scopes`"}},
		{s.Exchange("spa", code, "redirect_uri", h.Callback+"?code="+code), []string{"'spa'", h.Callback + "?code=...'"}},
		{s.Refresh("spa", used.RefreshToken), []string{"'spa'", "`refresh_grace`"}},
	} {
		description := errorDescription(test.response)
		for _, want := range test.want {
			if !strings.Contains(description, want) {
				t.Errorf("%q lacks %s", description, want)
			}
		}
		h.Eventually(t, "the log has "+description, func() bool { return strings.Contains(s.Output(), description) })
	}
	for _, credential := range []string{secret, url.QueryEscape(secret), code, used.RefreshToken, h.Verifier} {
		if strings.Contains(s.Output(), credential) {
			t.Errorf("the log has the credential %s", credential)
		}
	}
}

func errorDescription(response *h.Response) string {
	if response.Header.Get("Location") != "" {
		return response.RedirectQuery().Get("error_description")
	}
	return fmt.Sprint(h.Decode[object](response)["error_description"])
}

func TestRacingRefreshesOnTwoNodesGetOneSuccessor(t *testing.T) {
	t.Parallel()
	s := start(t, h.RedisStore(h.StartRedis(t).URL()), appClients)
	nodes := []*h.Server{s.Server, s.Node()}
	current := s.Tokens(s.person().Client, "racing").RefreshToken
	for range 5 {
		replies := make([]*h.Response, 12)
		var racing sync.WaitGroup
		for i := range replies {
			racing.Go(func() { replies[i] = nodes[i%len(nodes)].Refresh("racing", current) })
		}
		racing.Wait()
		next := h.TokensOf(replies[0]).RefreshToken
		if next == current {
			t.Fatal("the refresh token was not rotated")
		}
		for _, reply := range replies {
			h.Equal(t, "refresh token", h.TokensOf(reply).RefreshToken, next)
			s.userinfo(h.TokensOf(reply).AccessToken).Expect(200)
		}
		current = next
	}
}
