package oauth

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"

	"github.com/postern-auth/postern/internal/oauth/clientassertion"
	"github.com/postern-auth/postern/internal/oauth/param"
)

// clientCredentials is how a request names and authenticates its client (RFC 6749 §2.3.1, RFC 7521 §4.2).
type clientCredentials struct {
	id string
	// secrets has each way to read the one secret that was sent. The first is as it was sent.
	secrets   []string
	assertion *clientassertion.Assertion
}

func (c clientCredentials) hasSecret() bool { return c.secrets[0] != "" }

func hasAssertion(params url.Values) bool { return params.Get("client_assertion") != "" }

// readClientCredentials returns the client's id with an error too, if the request has one.
func readClientCredentials(r *http.Request, params url.Values) (clientCredentials, error) {
	credentials, err := readSecret(r, params)
	if err != nil || !hasAssertion(params) {
		return credentials, err
	}
	assertion, err := clientassertion.Parse(params.Get("client_assertion_type"), params.Get("client_assertion"))
	if err == nil {
		credentials.assertion = assertion
		credentials.id = cmp.Or(credentials.id, assertion.ClientID())
	}
	if credentials.hasSecret() { // RFC 6749 §2.3
		return credentials, param.Invalid("The request has both a secret and a client_assertion. Send only one of them.")
	}
	return credentials, err
}

func readSecret(r *http.Request, params url.Values) (clientCredentials, error) {
	bodyID := params.Get("client_id")
	bodySecret := params.Get("client_secret")
	username, password, hasBasic := r.BasicAuth()
	if !hasBasic {
		return clientCredentials{id: bodyID, secrets: []string{bodySecret}}, nil
	}
	// The RFC has both form-encoded, but many clients send the secret as it is.
	id, _ := url.QueryUnescape(username) // empty if malformed, which names no client
	credentials := clientCredentials{id: id, secrets: []string{password}}
	if decoded, err := url.QueryUnescape(password); err == nil {
		credentials.secrets = append(credentials.secrets, decoded)
	}
	otherID := bodyID != "" && bodyID != id
	otherSecret := bodySecret != "" && !slices.Contains(credentials.secrets, bodySecret)
	if otherID || otherSecret {
		return credentials, param.Invalid("The Authorization header and the body hold different credentials.")
	}
	return credentials, nil
}
