package presets

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/oauth2"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	secret = "a-secret-that-the-app-and-postern-share"
	state  = "the-state"
	nonce  = "the-nonce"
)

// app plays one recorded request, as a client of its own.
type app struct {
	*h.Server
	request
	preset   preset
	clientID string
	address  string
}

// clientBlock has only the lines that the manual asks for.
func (a app) clientBlock() string {
	lines := []string{"app " + a.preset.ID + " " + a.address}
	if a.preset.ID == "generic" {
		lines = []string{"app generic", "redirect_uris " + a.fill(strings.Join(a.RedirectURIs, " "))}
	}
	if a.ClientAuth != "none" {
		lines = append(lines, "secret "+secret)
	}
	return fmt.Sprintf("client %s {\n%s\n}\n", a.clientID, strings.Join(lines, "\n"))
}

func (a app) fill(text string) string { return strings.ReplaceAll(text, "{url}", a.address) }

// post calls an endpoint, and authenticates as the app does.
func (a app) post(path string, form url.Values) *h.Response {
	a.T.Helper()
	var header []string
	switch a.ClientAuth {
	case "basic":
		header = []string{"Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte(a.clientID+":"+secret))}
	case "post":
		h.With(form, "client_id", a.clientID, "client_secret", secret)
	case "none":
		form.Set("client_id", a.clientID)
	default:
		a.T.Fatalf("auth %q is none of basic, post and none", a.ClientAuth)
	}
	return h.NewClient(a.T).PostForm(a.Auth(path), form, header...)
}

func (a app) authorizeURL(redirectURI string) string {
	a.T.Helper()
	params := h.With(url.Values{}, "response_type", "code", "client_id", a.clientID, "redirect_uri", redirectURI, "scope", a.Scope, "state", state)
	for name, value := range a.Params {
		params.Set(name, value)
	}
	if a.PKCE {
		h.With(params, "code_challenge", oauth2.S256ChallengeFromVerifier(h.Verifier), "code_challenge_method", "S256")
	}
	if a.Nonce {
		params.Set("nonce", nonce)
	}
	if a.Pushed {
		pushed := h.Decode[struct {
			RequestURI string `json:"request_uri"`
		}](a.post("/oauth/par", params).Expect(http.StatusCreated))
		params = url.Values{"client_id": {a.clientID}, "request_uri": {pushed.RequestURI}}
	}
	return a.Auth("/oauth/authorize?" + params.Encode())
}

func (a app) exchange(redirectURI, code string) h.Tokens {
	a.T.Helper()
	form := url.Values{"grant_type": {"authorization_code"}, "code": {code}, "redirect_uri": {redirectURI}}
	if a.PKCE {
		form.Set("code_verifier", h.Verifier)
	}
	return h.TokensOf(a.post("/oauth/token", form))
}

func (a app) refresh(tokens h.Tokens) h.Tokens {
	a.T.Helper()
	return h.TokensOf(a.post("/oauth/token", url.Values{"grant_type": {"refresh_token"}, "refresh_token": {tokens.RefreshToken}}))
}

func (a app) logoutURL(tokens h.Tokens) string {
	params := h.With(url.Values{}, "post_logout_redirect_uri", a.fill(a.Logout.RedirectURI))
	if a.Logout.Hint {
		params.Set("id_token_hint", tokens.IDToken)
	}
	if a.Logout.ClientID {
		params.Set("client_id", a.clientID)
	}
	return a.Auth("/oauth/logout?" + params.Encode())
}
