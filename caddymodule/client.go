package caddymodule

import (
	"cmp"
	"errors"
	"fmt"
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
	// Without one, the client is public.
	Secret string `json:"secret,omitempty"`
	// The dialect: oidc, native, external or ctfd. Default: oidc.
	Profile string `json:"profile,omitempty"`
	// Where codes may be sent. The external and ctfd profiles take exactly one.
	RedirectURIs []string `json:"redirect_uris,omitempty"`
	// Where the browser may be sent after signing out. Default: nowhere.
	PostLogoutRedirectURIs []string `json:"post_logout_redirect_uris,omitempty"`
	// Where a logout token is posted when a session ends. Default: nowhere.
	BackchannelLogoutURI string `json:"backchannel_logout_uri,omitempty"`
	// What the client may ask for. Default: openid, profile, email and
	// offline_access; for ctfd, profile and team.
	Scopes []string `json:"scopes,omitempty"`
	// Any of authorization_code, refresh_token, client_credentials and device_code.
	// Default: the first two; for native and ctfd, the first.
	Grants []string `json:"grants,omitempty"`
	// The resources (RFC 8707) that the client may have tokens for. Default: none.
	Resources []string `json:"resources,omitempty"`
	// Leaves out the consent page. Default: it is shown.
	SkipConsent bool `json:"skip_consent,omitempty"`
	// Lets a client with a secret do without PKCE.
	PKCEOptional bool `json:"pkce_optional,omitempty"`
	// Who may use the client. Default: every account.
	Allow allow.Rules `json:"allow,omitzero"`
	// Who may not, whatever allow says. Default: nobody.
	Deny allow.Deny `json:"deny,omitzero"`
	// Default: the site's; for native, 7d.
	AccessTokenLifetime caddy.Duration `json:"access_token_lifetime,omitempty"`
}

// parseClient reads one client.
//
//	client <id> {
//		name <text>
//		secret <secret>
//		profile oidc|native|external|ctfd
//		redirect_uris <uri…>
//		post_logout_redirect_uris <uri…>
//		backchannel_logout_uri <url>
//		scopes <scope…>
//		grants <grant…>
//		resources <url…>
//		skip_consent
//		pkce optional|required
//		allow <field> <value…>
//		deny <field> <value…>
//		access_token_lifetime <duration>
//	}
func (c *Config) parseClient(d *caddyfile.Dispenser) error {
	start := d.Token()
	args, err := arguments(d, 1, 1, "<id> { … }")
	if err != nil {
		return err
	}
	config := &ClientConfig{ID: args[0]}
	c.Clients = append(c.Clients, config)
	err = options{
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
		"pkce":                      choice(&config.PKCEOptional, "optional", "required"),
		"allow":                     allowLine(&config.Allow),
		"deny":                      denyLine(&config.Deny),
		"access_token_lifetime":     duration(&config.AccessTokenLifetime),
	}.parse(d, "client")
	if err != nil {
		return err
	}
	_, err = buildClients(whileParsing, c.Clients)
	return atLine(start, err)
}

func buildClients(values resolver, configs []*ClientConfig) ([]*client.Client, error) {
	var clients []*client.Client
	seen := map[string]bool{}
	for _, config := range configs {
		if config == nil || seen[config.ID] {
			return nil, errors.New("each client needs an id of its own")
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
	if c.Secret != "" {
		value, err := values.secret("secret", c.Secret)
		if err != nil {
			return nil, err
		}
		built.Secrets = []client.Secret{{Hash: secret.Hash(value)}}
	}
	return built, cmp.Or(e.err, built.Normalize())
}
