package gate

import (
	"errors"
	"net/http"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/directory/allow"
)

var (
	errNotAllowed        = web.Refuse(http.StatusForbidden, "", "This account may not open this app.")
	errGroupsUnread      = web.Refuse(http.StatusForbidden, "", "This account's groups could not be read. Its owner must sign in again.")
	errInsufficientScope = web.Refuse(http.StatusForbidden, codeInsufficientScope, "The credential lacks a scope that this app requires.")
	errNoSecondFactor    = web.Refuse(http.StatusForbidden, "second_factor_required", "This app requires a sign-in with a second factor.")
)

// authorizeCached is [Gate.authorize] for a caller from the gate's own cache. It
// remembers a success, since neither a cached caller nor the policy can change.
func (g *Gate) authorizeCached(caller *cachedCaller) error {
	if caller.authorizedAt.Load()&g.bit != 0 {
		return nil
	}
	if err := g.authorize(caller); err != nil {
		return err
	}
	caller.authorizedAt.Or(g.bit)
	return nil
}

// authorize applies the gate's policy, and gives a refusal its HTTP form.
func (g *Gate) authorize(caller *cachedCaller) error {
	subject := caller.subject()
	err := g.policy.Authorize(&subject, caller.get(fieldGrantedScopes), caller.mfa)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, access.ErrInsufficientScope):
		return errInsufficientScope
	case errors.Is(err, access.ErrSecondFactorRequired):
		return errNoSecondFactor
	case allow.UnreadProvider(err) != "":
		return errGroupsUnread.Because(err)
	}
	return errNotAllowed.Because(err)
}

// unreadProviderLabel names the provider at which a new sign-in may lift a refusal, if there is one.
func (g *Gate) unreadProviderLabel(refusal error) string {
	if connection := g.site.Providers.Named(allow.UnreadProvider(refusal)); connection != nil {
		return connection.Label
	}
	return ""
}
