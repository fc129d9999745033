package grant

import (
	"fmt"
	"slices"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/param"
)

// ErrInvalid is wrapped by every reason why a code or refresh token is not honoured.
var ErrInvalid = fault.Coded(fault.Invalid, "invalid_grant", "The code or refresh token is invalid, expired or already used.")

// ErrReplayed is the [ErrInvalid] that may mean theft.
var ErrReplayed = invalid("it was used twice")

// invalid keeps the reason for the log. It is for a reason that lies with the account or the grant.
func invalid(reason string) error { return fmt.Errorf("%s: %w", reason, ErrInvalid) }

// badRequest is an [ErrInvalid] that tells the client what it did wrong.
func badRequest(description string) error {
	return &fault.Error{Kind: fault.Invalid, Code: "invalid_grant", Message: description, Cause: ErrInvalid}
}

// replayed is an [ErrReplayed] that tells the client what it did wrong.
func replayed(description string) error {
	return &fault.Error{Kind: fault.Invalid, Code: "invalid_grant", Message: description, Cause: ErrReplayed}
}

// refuseExcessScopes refuses a token request for scopes that its grant lacks.
func refuseExcessScopes(c *client.Client, excess []string) error {
	if unlisted := Without(excess, c.Scopes); len(unlisted) > 0 {
		return param.RefuseScopes(c, unlisted)
	}
	return param.Refuse("invalid_scope", "The grant lacks "+param.QuoteList(excess)+". Only a new authorization can add a scope.")
}

// refuseResource refuses a token request that names no resource of its grant (RFC 8707 §2.2).
func (g *Grant) refuseResource(req Request) error {
	description := "resource " + param.Quote(req.Resource) + " was not granted. Ask for it in the authorization request."
	switch {
	case req.Resource == "":
		description = "resource is missing. It must name one of " + param.QuoteList(g.Resources) + "."
	case slices.Contains(g.Resources, req.Resource):
		description = fmt.Sprintf("resource %s is no longer among the %s.", param.Quote(req.Resource), req.Client.Option("resources"))
	}
	return param.Refuse("invalid_target", description)
}
