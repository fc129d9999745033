package grant

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"

	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/param"
)

// LogoutRequest is a checked request of OpenID Connect RP-Initiated Logout 1.0.
type LogoutRequest struct {
	// Hint is set if a client that is trusted to end a session has named one.
	Hint *Hint
	// RedirectURI is where the browser goes afterwards, if anywhere.
	RedirectURI string
}

// Names reports whether the request may end a session without asking the person.
func (req LogoutRequest) Names(sessionID string) bool {
	return req.Hint != nil && req.Hint.SessionID == sessionID
}

// ParseLogout checks a logout request. What comes from an unknown or unverified
// client is ignored and not refused, so that the person can still sign out.
func (m *Grants) ParseLogout(ctx context.Context, clients *client.Registry, params url.Values) (LogoutRequest, error) {
	if err := param.RefuseRepeats(params); err != nil {
		return LogoutRequest{}, err
	}
	if err := param.CheckLength(params); err != nil {
		return LogoutRequest{}, err
	}
	// A hint that does not verify is ignored too: it may have outlived its key.
	hint, err := m.ReadHint(ctx, params.Get("id_token_hint"))
	if err != nil {
		return LogoutRequest{}, err
	}
	clientID := params.Get("client_id")
	if hint != nil {
		clientID = cmp.Or(clientID, hint.Audience)
		if clientID != hint.Audience { // RP-Initiated Logout §2
			return LogoutRequest{}, param.Invalid("id_token_hint was issued to " + param.Quote(hint.Audience) + ", not to " + param.Quote(clientID) + ".")
		}
	}
	c, err := clients.Get(m.store.View(ctx), clientID)
	switch {
	case errors.Is(err, client.ErrNoClient):
		return LogoutRequest{}, nil
	case err != nil:
		return LogoutRequest{}, err
	case c.Unverified:
		return LogoutRequest{}, nil
	}
	if hint != nil {
		// An ID token still verifies after the person has withdrawn their consent.
		trusted, err := m.Trusts(ctx, hint.Subject, c)
		if err != nil {
			return LogoutRequest{}, err
		}
		if !trusted {
			hint = nil
		}
	}
	uri := params.Get("post_logout_redirect_uri")
	if uri != "" && !slices.Contains(c.PostLogoutRedirectURIs, uri) { // RP-Initiated Logout §3
		return LogoutRequest{}, param.ForClient(c, param.Invalid(
			"post_logout_redirect_uri "+param.Quote(uri)+" is not one of the client's `post_logout_redirect_uris`. Add it there, exactly as it is."))
	}
	return LogoutRequest{Hint: hint, RedirectURI: uri}, nil
}
