package caddymodule

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/secret"
)

// ClientConfig is an app that may ask for tokens.
type ClientConfig struct {
	ID string `json:"id"`
	// The name on the consent page. Default: the id.
	Name string `json:"name,omitempty"`
	// The preset of a well-known app, or generic. Default: none.
	App string `json:"app,omitempty"`
	// The app's address, below which its preset's URIs lie.
	AppURL string `json:"app_url,omitempty"`
	// An image file for the consent page and the app's tile. Default: none.
	Logo string `json:"logo,omitempty"`
	// Without a secret or keys, the client is public.
	Secret string `json:"secret,omitempty"`
	// Where the client publishes the keys with which it authenticates (private_key_jwt).
	JWKSURL string `json:"jwks_url,omitempty"`
	// Those keys themselves: a JSON Web Key Set as text, or {file.X}.
	JWKS KeySet `json:"jwks,omitempty"`
	// The dialect: oidc, native, external or ctfd. Default: oidc.
	Profile string `json:"profile,omitempty"`
	// Where codes may be sent. The external and ctfd profiles take exactly one.
	RedirectURIs []string `json:"redirect_uris,omitempty"`
	// Where the browser may be sent after signing out. Default: nowhere.
	PostLogoutRedirectURIs []string `json:"post_logout_redirect_uris,omitempty"`
	// Lets both lists have plain HTTP beyond loopback.
	HTTPRedirects bool `json:"http_redirects,omitempty"`
	// Where a logout token is posted when a session ends. Default: nowhere.
	BackchannelLogoutURI string `json:"backchannel_logout_uri,omitempty"`
	// What the client may ask for. Default: openid, profile, email, groups and
	// offline_access; for ctfd, profile and team.
	Scopes []string `json:"scopes,omitempty"`
	// Scopes that are granted unasked. Default: none.
	ImpliedScopes []string `json:"implied_scopes,omitempty"`
	// Claims of the client's own, for its ID tokens and userinfo. Default: none.
	Claims []ClaimConfig `json:"claims,omitempty"`
	// Any of authorization_code, refresh_token, client_credentials and device_code.
	// Default: the first two; for native and ctfd, the first.
	Grants []string `json:"grants,omitempty"`
	// The resources (RFC 8707) that the client may have tokens for. Default: none.
	Resources []string `json:"resources,omitempty"`
	// Leaves out the consent page. Default: it is shown.
	SkipConsent bool `json:"skip_consent,omitempty"`
	// Lets a client with a secret do without PKCE.
	PKCEOptional bool `json:"pkce_optional,omitempty"`
	// Requires PKCE of a client with an app, too.
	PKCERequired bool `json:"pkce_required,omitempty"`
	// Accepts only pushed authorization requests (RFC 9126).
	RequirePAR bool `json:"require_par,omitempty"`
	// Who may use the client. Default: every account.
	Allow allow.Rules `json:"allow,omitzero"`
	// Who may not, whatever allow says. Default: nobody.
	Deny allow.Deny `json:"deny,omitzero"`
	// Default: the site's; for native, 7d.
	AccessTokenLifetime caddy.Duration `json:"access_token_lifetime,omitempty"`
	// How long a repeated refresh gets the same next refresh token. Default: 0; with an app, 10s.
	RefreshGrace *caddy.Duration `json:"refresh_grace,omitempty"`
}

// parseClient reads one client.
//
//	client <id> {
//		app <preset> [<url>]
//		name <text>
//		logo <file>
//		secret <secret>
//		jwks_url <url>
//		jwks <json>
//		profile oidc|native|external|ctfd
//		redirect_uris <uri…>
//		post_logout_redirect_uris <uri…>
//		http_redirects
//		backchannel_logout_uri <url>
//		scopes <scope…>
//		implied_scopes <scope…>
//		claim <name> value|field|map|list …
//		grants <grant…>
//		resources <url…>
//		skip_consent
//		pkce optional|required
//		require_par
//		allow <field> <value…>
//		deny <field> <value…>
//		access_token_lifetime <duration>
//		refresh_grace <duration>
//	}
func (c *Config) parseClient(d *caddyfile.Dispenser) error {
	start := d.Token()
	args, err := arguments(d, 1, 1, "<id> { … }")
	if err != nil {
		return err
	}
	config := &ClientConfig{ID: args[0]}
	if slices.ContainsFunc(c.Clients, func(earlier *ClientConfig) bool { return earlier.ID == config.ID }) {
		return atLine(start, errRepeatedClient)
	}
	c.Clients = append(c.Clients, config)
	err = options{
		"app":                       config.parseApp,
		"claim":                     config.parseClaim,
		"logo":                      one(&config.Logo),
		"jwks_url":                  one(&config.JWKSURL),
		"jwks":                      config.JWKS.parse,
		"http_redirects":            flag(&config.HTTPRedirects),
		"implied_scopes":            many(&config.ImpliedScopes),
		"require_par":               flag(&config.RequirePAR),
		"refresh_grace":             durationOrZero(&config.RefreshGrace),
		"name":                      one(&config.Name),
		"secret":                    one(&config.Secret),
		"profile":                   one(&config.Profile),
		"redirect_uris":             many(&config.RedirectURIs),
		"post_logout_redirect_uris": many(&config.PostLogoutRedirectURIs),
		"backchannel_logout_uri":    one(&config.BackchannelLogoutURI),
		"resources":                 many(&config.Resources),
		"scopes":                    many(&config.Scopes),
		"grants":                    many(&config.Grants),
		"skip_consent":              flag(&config.SkipConsent),
		"pkce":                      config.parsePKCE,
		"allow":                     allowLine(&config.Allow),
		"deny":                      denyLine(&config.Deny),
		"access_token_lifetime":     duration(&config.AccessTokenLifetime),
	}.parse(d, "client")
	if err != nil {
		return err
	}
	if config.App == "" {
		config.PKCERequired = false // it is the default then
	}
	_, err = buildClients(whileParsing, []*ClientConfig{config})
	return atLine(start, err)
}

var errRepeatedClient = errors.New("each client needs an id of its own")

func (c *ClientConfig) parseApp(d *caddyfile.Dispenser) error {
	if c.App != "" {
		return d.Err("app is given twice")
	}
	args, err := arguments(d, 1, 2, "<preset> [<url>]")
	if err != nil {
		return err
	}
	c.App = args[0]
	if len(args) == 2 {
		c.AppURL = args[1]
	}
	return nil
}

func (c *ClientConfig) parsePKCE(d *caddyfile.Dispenser) error {
	err := choice(&c.PKCEOptional, "optional", "required")(d)
	c.PKCERequired = !c.PKCEOptional
	return err
}

func buildClients(values resolver, configs []*ClientConfig) ([]*client.Client, error) {
	var clients []*client.Client
	seen := map[string]bool{}
	for _, config := range configs {
		if config == nil || seen[config.ID] {
			return nil, errRepeatedClient
		}
		seen[config.ID] = true
		built, err := config.build(values)
		if err != nil {
			return nil, fmt.Errorf("client %s: %w", config.ID, err)
		}
		clients = append(clients, built)
	}
	return clients, nil
}

func (c *ClientConfig) build(values resolver) (*client.Client, error) {
	e := expander{values: values}
	built := &client.Client{
		ID:                     c.ID,
		Name:                   c.Name,
		App:                    c.App,
		AppURL:                 e.text("app", c.AppURL),
		JWKSURL:                e.text("jwks_url", c.JWKSURL),
		HTTPRedirects:          c.HTTPRedirects,
		ImpliedScopes:          c.ImpliedScopes,
		Claims:                 c.claims(),
		PKCERequired:           c.PKCERequired,
		RequirePAR:             c.RequirePAR,
		RefreshGrace:           (*time.Duration)(c.RefreshGrace),
		Profile:                client.Profile(c.Profile),
		RedirectURIs:           e.texts("redirect_uris", c.RedirectURIs),
		PostLogoutRedirectURIs: e.texts("post_logout_redirect_uris", c.PostLogoutRedirectURIs),
		BackchannelLogoutURI:   e.text("backchannel_logout_uri", c.BackchannelLogoutURI),
		Resources:              e.texts("resources", c.Resources),
		Scopes:                 c.Scopes,
		Grants:                 c.Grants,
		SkipConsent:            c.SkipConsent,
		PKCEOptional:           c.PKCEOptional,
		Allow:                  c.Allow,
		Deny:                   c.Deny,
		AccessTokenLifetime:    time.Duration(c.AccessTokenLifetime),
	}
	if c.JWKS != "" {
		built.JWKS = json.RawMessage(e.text("jwks", string(c.JWKS)))
	}
	if c.Secret != "" {
		value, err := values.secret("secret", c.Secret)
		if err != nil {
			return nil, err
		}
		built.Secrets = []client.Secret{{Hash: secret.Hash(value)}}
	}
	return built, cmp.Or(e.err, built.ApplyPreset(), built.Normalize())
}
