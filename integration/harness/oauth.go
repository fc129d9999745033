package harness

import (
	"net/http"
	"net/url"

	"golang.org/x/oauth2"
)

const callbackHost = "client.localhost"

// Callback is a redirect URI that nothing serves. [Client.Follow] stops at it.
const Callback = "https://" + callbackHost + "/callback"

// Verifier is the PKCE verifier of [Server.AuthorizeURL].
const Verifier = "a-verifier-that-is-long-enough-to-be-a-pkce-verifier"

// PublicClient returns the config of a client that redirects to [Callback].
func PublicClient(id string) string {
	return "\nclient " + id + " {\nredirect_uris " + Callback + "\nskip_consent\n}\n"
}

// Tokens is a token response.
type Tokens struct {
	AccessToken  string `json:"access_token"`
	RefreshToken string `json:"refresh_token"`
	IDToken      string `json:"id_token"`
	TokenType    string `json:"token_type"`
	Scope        string `json:"scope"`
	ExpiresIn    int    `json:"expires_in"`
}

// With returns parameters changed by names and values in turn. An empty value removes one.
func With(params url.Values, changes ...string) url.Values {
	for i := 0; i < len(changes); i += 2 {
		if params.Set(changes[i], changes[i+1]); changes[i+1] == "" {
			params.Del(changes[i])
		}
	}
	return params
}

// AuthorizeURL returns a good authorization request, with any changes.
func (s *Server) AuthorizeURL(clientID string, changes ...string) string {
	return s.Auth("/oauth/authorize?") + With(url.Values{
		"response_type": {"code"}, "client_id": {clientID}, "redirect_uri": {Callback}, "scope": {"openid profile email"},
		"state": {"the-state"}, "code_challenge": {oauth2.S256ChallengeFromVerifier(Verifier)}, "code_challenge_method": {"S256"},
	}, changes...).Encode()
}

// Code gets a code for a signed-in client, approving if asked.
func (s *Server) Code(c *Client, clientID string, changes ...string) string {
	s.T.Helper()
	response := c.Open(s.AuthorizeURL(clientID, changes...))
	if response.Status == http.StatusOK {
		response = c.Press(response, "Allow")
	}
	code := response.RedirectQuery().Get("code")
	if code == "" {
		s.T.Fatalf("no code in %s", response.Location())
	}
	return code
}

// ExchangeForm returns the form that redeems a code from [Server.Code].
func ExchangeForm(clientID, code string) url.Values {
	return url.Values{"grant_type": {"authorization_code"}, "client_id": {clientID}, "code": {code}, "redirect_uri": {Callback}, "code_verifier": {Verifier}}
}

// Exchange redeems a code, with any changes to the form.
func (s *Server) Exchange(clientID, code string, changes ...string) *Response {
	s.T.Helper()
	return NewClient(s.T).PostForm(s.Auth("/oauth/token"), With(ExchangeForm(clientID, code), changes...))
}

// Tokens runs the whole code flow for a public client.
func (s *Server) Tokens(c *Client, clientID string, changes ...string) Tokens {
	s.T.Helper()
	return TokensOf(s.Exchange(clientID, s.Code(c, clientID, changes...)))
}

// TokensOf reads the reply of the token endpoint, which must be a success.
func TokensOf(r *Response) Tokens { return Decode[Tokens](r.Expect(http.StatusOK)) }

// Refresh presents a refresh token, with any changes to the form.
func (s *Server) Refresh(clientID, refreshToken string, changes ...string) *Response {
	s.T.Helper()
	form := url.Values{"grant_type": {"refresh_token"}, "client_id": {clientID}, "refresh_token": {refreshToken}}
	return NewClient(s.T).PostForm(s.Auth("/oauth/token"), With(form, changes...))
}

// CallApp sends a bearer token to the gated app.
func (s *Server) CallApp(token string) *Response {
	s.T.Helper()
	return NewClient(s.T).Get(s.Gated("/"), Bearer(token)...)
}
