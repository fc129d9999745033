package oauth

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/event/audit"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/oauth/authorize"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/clientassertion"
	"github.com/postern-auth/postern/internal/oauth/dpop"
)

// clientFinder returns the client that a request names, or an error that wraps [client.ErrNoClient].
type clientFinder func(*http.Request, clientCredentials) (*client.Client, error)

// authenticateClient returns the client behind a request. A public client only has to name itself.
func (h handler) authenticateClient(w http.ResponseWriter, r *http.Request, params url.Values) (*client.Client, error) {
	return h.authenticate(w, r, params, h.findKnownClient)
}

func (h handler) authenticate(w http.ResponseWriter, r *http.Request, params url.Values, find clientFinder) (*client.Client, error) {
	credentials, err := readClientCredentials(r, params)
	if err != nil {
		return nil, h.forClientID(r, credentials.id, err)
	}
	c, err := find(r, credentials)
	if errors.Is(err, client.ErrNoClient) {
		return nil, refuseClient(w, h.describeUnknown(r, credentials)).Because(err)
	}
	if err != nil {
		return nil, err
	}
	if credentials.assertion != nil {
		err = h.checkAssertion(r, c, credentials.assertion)
	} else {
		err = h.checkSecret(w, r, c, credentials)
	}
	if err != nil {
		return nil, forClient(c, err)
	}
	return c, nil
}

// findKnownClient fetches no metadata document that nobody has approved. An assertion is
// checked against the document as it is now, so that a key which it has dropped stops working.
func (h handler) findKnownClient(r *http.Request, credentials clientCredentials) (*client.Client, error) {
	c, err := h.Clients.Get(h.Store.View(r.Context()), credentials.id)
	if err != nil || credentials.assertion == nil || !client.IsWebURL(c.ID) {
		return c, err
	}
	return h.findAnyClient(r, credentials)
}

// findAnyClient is for the start of an authorization, which comes before any approval.
func (h handler) findAnyClient(r *http.Request, credentials clientCredentials) (*client.Client, error) {
	if client.IsWebURL(credentials.id) {
		if err := h.LimitUntrusted(r); err != nil {
			return nil, err
		}
	}
	return h.Clients.Resolve(r.Context(), credentials.id)
}

// forClientID is [forClient] for a client that has not authenticated, and may not exist.
func (h handler) forClientID(r *http.Request, id string, refusal error) error {
	c, err := h.Clients.Get(h.Store.View(r.Context()), id)
	if err != nil {
		return refusal
	}
	return forClient(c, refusal)
}

func (h handler) describeUnknown(r *http.Request, credentials clientCredentials) string {
	if credentials.id == "" && credentials.assertion != nil {
		return "The assertion has no sub. Set its iss and sub to the client's id."
	}
	if credentials.id == "" {
		return "The request names no client. Send client_id, with the client's secret or assertion if it has one."
	}
	if _, err := h.Clients.Get(h.Store.View(r.Context()), credentials.secrets[0]); err == nil {
		return "client_id names no registered client, but the secret does. The two may be swapped in the app."
	}
	return authorize.DescribeUnknownClient(h.Clients, credentials.id)
}

// checkSecret refuses a client that has keys, since that has no secret which could match.
func (h handler) checkSecret(w http.ResponseWriter, r *http.Request, c *client.Client, credentials clientCredentials) error {
	authenticated, err := h.Authenticates(r, c, credentials.secrets...)
	if err != nil || authenticated {
		return err
	}
	problem, fix := describeBadSecret(c, credentials)
	if c.Unverified {
		fix = "It must authenticate as it introduced itself, in token_endpoint_auth_method."
	}
	return refuseClient(w, problem+" "+fix)
}

func describeBadSecret(c *client.Client, credentials clientCredentials) (problem, fix string) {
	switch {
	case c.HasKeys():
		return "It uses private_key_jwt, but sent no client_assertion.", "Set the app to that, or use `secret` in place of `jwks` or `jwks_url`."
	case !c.Confidential():
		return "It is public, but sent a secret.", "Remove the secret from the app, or give the client a `secret`."
	case !credentials.hasSecret():
		return "It has a secret, but sent none.", "Enter the client's `secret` in the app, or remove it if the app cannot keep one."
	}
	return "The secret that it sent is wrong.", "Enter the client's `secret` in the app."
}

func (h handler) checkAssertion(r *http.Request, c *client.Client, assertion *clientassertion.Assertion) error {
	if c.Unverified { // it chooses what is fetched, and can have any number of ids stored
		if err := h.LimitUntrusted(r); err != nil {
			return err
		}
	}
	err := h.ClientAssertions.Verify(r.Context(), c, assertion, h.URL(tokenPath), h.URL(r.URL.Path))
	if fault.Is(err, fault.Unauthenticated) {
		h.Audit.Record(r.Context(), audit.Entry{Action: audit.SignInFailed, Target: "client " + c.ID, Detail: "bad_assertion"})
	}
	return err
}

// refuseClient is invalid_client of RFC 6749 §5.2.
func refuseClient(w http.ResponseWriter, description string) *web.Error {
	w.Header().Set("WWW-Authenticate", `Basic realm="postern"`)
	return web.Refuse(http.StatusUnauthorized, "invalid_client", description)
}

// checkDPoP returns the thumbprint of the key that signed a request's DPoP proof.
// A bad proof is refused with the status given.
func (h handler) checkDPoP(r *http.Request, path, accessToken string, status int) (string, error) {
	thumbprint, err := dpop.Check(r.Context(), h.Store, dpop.Request{
		Proofs:      r.Header.Values("DPoP"),
		Method:      r.Method,
		URL:         h.URL(path),
		AccessToken: accessToken,
	})
	if errors.Is(err, dpop.ErrInvalid) {
		return "", web.Refuse(status, "invalid_dpop_proof", err.Error())
	}
	return thumbprint, err
}
