package authorize

import (
	"net/url"
	"slices"

	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/customclaim"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/oauth/param"
)

// RequestedAccess is what a client asks a person for, in a browser or for a device.
type RequestedAccess struct {
	Scopes []string
	// Resources are canonical.
	Resources []string
}

// ParseRequestedAccess reads scope and resource, and refuses what the client may not have.
func ParseRequestedAccess(c *client.Client, params url.Values) (RequestedAccess, error) {
	scopes, err := requestedScopes(c, params)
	if err != nil {
		return RequestedAccess{}, err
	}
	resources, err := requestedResources(c, params)
	if err != nil {
		return RequestedAccess{}, err
	}
	return RequestedAccess{Scopes: scopes, Resources: resources}, nil
}

func requestedScopes(c *client.Client, params url.Values) ([]string, error) {
	scopes := param.Scopes(params)
	if c.Lenient() {
		scopes = grant.Understood(c, scopes)
	}
	if refused := grant.Refused(c, scopes); len(refused) > 0 {
		return nil, param.RefuseScopes(c, refused)
	}
	if len(scopes) == 0 {
		scopes = []string{c.Profile.Rules().FallbackScope}
	}
	return grant.WithImplied(c, grant.Intersect(scopes, c.Scopes), c.Scopes), nil
}

// requestedResources never returns none for an unverified client, which gets tokens for nothing else.
func requestedResources(c *client.Client, params url.Values) ([]string, error) {
	resources, err := param.Resources(c, params)
	if err != nil || len(resources) > 0 || !c.Unverified {
		return resources, err
	}
	if open := grant.Union(c.Resources); len(open) == 1 {
		return open, nil
	}
	return nil, param.Refuse("invalid_target", "resource is missing. It must name one of the "+c.Option("resources")+", since there are several.")
}

// ConsentScopes returns the scopes to show at consent, the standard ones first.
// They include what the client learns without asking.
func (a RequestedAccess) ConsentScopes(c *client.Client) []string {
	shown := slices.Concat([]string{grant.ScopeOpenID}, a.Scopes, c.Profile.Rules().ExtraConsentScopes, customclaim.ConsentScopes(c.Claims))
	standard := grant.Intersect(grant.PersonScopes, shown)
	return append(standard, slices.DeleteFunc(shown, grant.IsPersonScope)...)
}

// Terms returns what a user agrees to by giving a client this access.
func (a RequestedAccess) Terms(c *client.Client, user *User) grant.Terms {
	return grant.Terms{
		AccountID:        user.Person.ID,
		Epoch:            user.Person.Epoch,
		ClientID:         c.ID,
		ClientConfigured: c.Configured,
		ClientType:       c.Type(),
		Scopes:           a.Scopes,
		Resources:        a.Resources,
		SessionID:        user.Session.ID,
		OutlivesSession:  c.OutlivesSession(a.Scopes),
		Authentication:   user.Session.Authentication,
	}
}

// Code returns the authorization code that answers the request, for [grant.Grants.IssueCode].
func (req *Request) Code(user *User) *grant.Code {
	terms := req.Terms(req.Client, user)
	terms.ACR = req.ACR
	return &grant.Code{
		Terms:         terms,
		RedirectURI:   req.RedirectURI,
		Challenge:     req.Params.Get("code_challenge"),
		Nonce:         req.Params.Get("nonce"),
		KeyThumbprint: req.Params.Get("dpop_jkt"),
	}
}
