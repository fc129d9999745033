package gate

import (
	"errors"
	"fmt"
	"slices"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/access/trust"
	"github.com/postern-auth/postern/internal/directory/allow"
)

// Options is what the config says about one gate.
type Options struct {
	// Who may pass. Default: every signed-in account, and no service.
	Allow allow.Rules `json:"allow,omitzero"`
	// Who may not pass, whatever allow says. Default: nobody.
	Deny allow.Deny `json:"deny,omitzero"`
	// Refuses every request from outside these ranges. Takes private_ranges. Default: any address.
	RequireNetworks []string `json:"require_networks,omitempty"`
	// Demands a credential that records a second factor.
	RequireMFA bool `json:"require_mfa,omitempty"`
	// Demands a token with all of these scopes.
	RequireScopes []string `json:"require_scopes,omitempty"`
	// The narrower scopes that a broad one covers. Default: each covers only itself.
	ScopeCovers map[string][]string `json:"scope_covers,omitempty"`
	// The clients whose tokens are accepted. Default: none.
	Clients []string `json:"clients,omitempty"`
	// Accepts the tokens of every client with the external profile.
	ExternalClients bool `json:"external_clients,omitempty"`
	// Accepts tokens issued for this resource (RFC 8707), and publishes its metadata (RFC 9728).
	Resource string `json:"resource,omitempty"`
	// Other issuers whose JWTs are accepted. Default: none.
	Trust []trust.Config `json:"trust,omitempty"`
	// Paths that need no credential. /a/* is a prefix.
	Public []string `json:"public,omitempty"`
	// Lets CORS preflights through, without identity.
	Preflight bool `json:"preflight,omitempty"`
	// Accepts a personal token as the password of HTTP Basic.
	Basic bool `json:"basic,omitempty"`
	// One more header in which the gate's token may come. It never reaches the app.
	TokenHeader string `json:"token_header,omitempty"`
	// The fields whose standard headers are sent. Default: all.
	Send []string `json:"send,omitempty"`
	// The groups that the app is told of. A final * matches any ending. Default: all.
	SendGroups []string `json:"send_groups,omitempty"`
	// More headers to send, each with the name of its field, or attr.<key> for an account's attribute.
	Headers map[string]string `json:"headers,omitempty"`
	// Sends Postern-Assertion, a short JWT that the app can check against the JWKS.
	Assertion bool `json:"assertion,omitempty"`
	// Leaves the bearer token on the request.
	ForwardToken bool `json:"forward_token,omitempty"`
	// Leaves caching to the app. Default: a response that needed a credential is marked private.
	SharedCache bool `json:"shared_cache,omitempty"`
	// Where browsers may sign in, beside the origins that the routes name. https://*.example.com matches one label.
	Origins []string `json:"origins,omitempty"`
	// The gated origins whose pages call this app. Default: none.
	UsedBy []string `json:"used_by,omitempty"`
	// The app's name, on its tile and on the sign-in and 403 pages. Default: its host name, on the tile alone.
	Title string `json:"title,omitempty"`
	// An image file of up to 64 KiB, shown beside the title.
	Icon string `json:"icon,omitempty"`
}

// compiled is what is worked out from the options once.
type compiled struct {
	policy     access.Policy
	public     pathPatterns
	networks   networks
	sentGroups *groupFilter
	usedBy     usedBy
	headers    headerPlan
	resource   *resource
	trusted    []*namespace
}

// Verify says what is wrong with the options, as far as they show it alone.
func (o *Options) Verify() error {
	_, err := o.compile()
	return err
}

func (o *Options) compile() (c compiled, err error) {
	if err := o.Allow.Normalize(); err != nil {
		return c, err
	}
	if err := o.Deny.Normalize(); err != nil {
		return c, err
	}
	if slices.Contains(o.Clients, "") {
		return c, errors.New("clients: an id is empty")
	}
	if _, err := pages.NewLabel(o.Title, nil); err != nil {
		return c, err
	}
	if err := checkOrigins(o.Origins); err != nil {
		return c, err
	}
	c.policy = access.Policy{
		Clients:         o.Clients,
		ExternalClients: o.ExternalClients,
		Allow:           o.Allow,
		Deny:            o.Deny,
		RequireMFA:      o.RequireMFA,
	}
	if c.policy.Scopes, err = access.RequireScopes(o.RequireScopes, o.ScopeCovers); err != nil {
		return c, err
	}
	if c.public, err = parsePublicPaths(o.Public); err != nil {
		return c, err
	}
	if c.networks, err = parseNetworks(o.RequireNetworks); err != nil {
		return c, err
	}
	if c.headers, err = planHeaders(o); err != nil {
		return c, err
	}
	if c.sentGroups, err = parseGroupFilter(o.SendGroups); err != nil {
		return c, err
	}
	if c.usedBy, err = parseUsedBy(o.UsedBy); err != nil {
		return c, err
	}
	if c.resource, err = parseResource(o.Resource); err != nil {
		return c, err
	}
	if c.resource != nil {
		c.policy.Resource = c.resource.key
	}
	c.trusted, err = trustNamespaces(o.Trust)
	return c, err
}

func trustNamespaces(configs []trust.Config) ([]*namespace, error) {
	var namespaces []*namespace
	for _, config := range configs {
		issuer, err := trust.New(config)
		if err != nil {
			return nil, err
		}
		for _, earlier := range namespaces {
			switch {
			case earlier.issuer.Issuer == issuer.Issuer:
				return nil, fmt.Errorf("trust %s is given twice; merge the two blocks", issuer.Issuer)
			case earlier.issuer.Name == issuer.Name:
				return nil, fmt.Errorf("trust %s: another issuer has the prefix %q; set `name <prefix>` on one", issuer.Issuer, issuer.Name)
			}
		}
		namespaces = append(namespaces, trustNamespace(issuer))
	}
	return namespaces, nil
}

// needsAccounts names an option that cannot work on other issuers' tokens alone.
func (o *Options) needsAccounts() string {
	switch {
	case o.Assertion:
		return "assertion"
	case len(o.Clients) > 0:
		return "clients"
	case o.ExternalClients:
		return "external_clients"
	case len(o.Allow.Services) > 0:
		return "allow service"
	case len(o.Allow.Orgs) > 0:
		return "allow org"
	case len(o.Deny.Orgs) > 0:
		return "deny org"
	case o.Basic:
		return "basic"
	case len(o.UsedBy) > 0:
		return "used_by"
	}
	return ""
}
