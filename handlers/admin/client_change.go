package admin

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/customclaim"
)

// NoJWKS is the value of [ClientChange.JWKS] that removes the keys.
const NoJWKS = "null"

// ClientChange is the body of a PATCH. A field that is left out stays as it is.
type ClientChange struct {
	Name   *string `json:"name,omitempty"`
	App    *string `json:"app,omitempty"`
	AppURL *string `json:"app_url,omitempty"`
	// Logo is an image file in base64, or empty for none.
	Logo    *string `json:"logo,omitempty"`
	JWKSURL *string `json:"jwks_url,omitempty"`
	// JWKS is a JSON Web Key Set, or [NoJWKS].
	JWKS                   json.RawMessage      `json:"jwks,omitempty"`
	RedirectURIs           *[]string            `json:"redirect_uris,omitempty"`
	PostLogoutRedirectURIs *[]string            `json:"post_logout_redirect_uris,omitempty"`
	HTTPRedirects          *bool                `json:"http_redirects,omitempty"`
	BackchannelLogoutURI   *string              `json:"backchannel_logout_uri,omitempty"`
	Scopes                 *[]string            `json:"scopes,omitempty"`
	ImpliedScopes          *[]string            `json:"implied_scopes,omitempty"`
	Claims                 *[]customclaim.Claim `json:"claims,omitempty"`
	Grants                 *[]string            `json:"grants,omitempty"`
	Resources              *[]string            `json:"resources,omitempty"`
	SkipConsent            *bool                `json:"skip_consent,omitempty"`
	PKCEOptional           *bool                `json:"pkce_optional,omitempty"`
	RequirePAR             *bool                `json:"require_par,omitempty"`
	Allow                  *allow.Rules         `json:"allow,omitempty"`
	Deny                   *allow.Deny          `json:"deny,omitempty"`
	AccessTokenSeconds     *int32               `json:"access_token_seconds,omitempty"`
	RefreshGraceSeconds    *int32               `json:"refresh_grace_seconds,omitempty"`
}

// ParseClaims makes [ClientChange.Claims] of claims in their one-line form.
func ParseClaims(lines []string) (*[]customclaim.Claim, error) {
	claims := make([]customclaim.Claim, len(lines))
	for i, line := range lines {
		var err error
		if claims[i], err = customclaim.Parse(line); err != nil {
			return nil, err
		}
	}
	return &claims, nil
}

// NewClient is the body that creates a client.
type NewClient struct {
	// ID defaults to a random id, and Profile to oidc.
	ID      string `json:"id,omitempty"`
	Profile string `json:"profile,omitempty"`
	// Public leaves the client without a secret. It is the default for a native client, and for some presets.
	Public *bool `json:"public,omitempty"`
	ClientChange
}

func (body NewClient) draft() (*client.Client, error) {
	apply, err := body.prepare()
	if err != nil {
		return nil, err
	}
	c := &client.Client{ID: body.ID, Profile: client.Profile(body.Profile)}
	if body.RefreshGraceSeconds != nil { // here, even the default is a choice
		c.RefreshGrace = new(seconds(*body.RefreshGraceSeconds))
	}
	apply(c)
	return c, nil
}

// prepare checks the logo, and returns the function that makes the change.
func (change ClientChange) prepare() (func(*client.Client), error) {
	if change.Logo == nil {
		return change.applyTo, nil
	}
	image, err := base64.StdEncoding.DecodeString(*change.Logo)
	if err != nil {
		return nil, web.Refuse(http.StatusBadRequest, "", "logo: must be the image file's content, in base64")
	}
	if _, err := pages.NewLogo(image); err != nil {
		return nil, web.Refuse(http.StatusBadRequest, "", err.Error())
	}
	return func(c *client.Client) {
		change.applyTo(c)
		c.SetLogo(image)
	}, nil
}

func (change ClientChange) applyTo(c *client.Client) {
	change.applyApp(c)
	change.applyKeys(c)
	core.SetIfGiven(&c.Name, change.Name)
	core.SetIfGiven(&c.RedirectURIs, change.RedirectURIs)
	core.SetIfGiven(&c.PostLogoutRedirectURIs, change.PostLogoutRedirectURIs)
	core.SetIfGiven(&c.HTTPRedirects, change.HTTPRedirects)
	core.SetIfGiven(&c.BackchannelLogoutURI, change.BackchannelLogoutURI)
	change.applyScopes(c)
	core.SetIfGiven(&c.Claims, change.Claims)
	core.SetIfGiven(&c.Grants, change.Grants)
	core.SetIfGiven(&c.Resources, change.Resources)
	core.SetIfGiven(&c.SkipConsent, change.SkipConsent)
	core.SetIfGiven(&c.RequirePAR, change.RequirePAR)
	core.SetIfGiven(&c.Allow, change.Allow)
	core.SetIfGiven(&c.Deny, change.Deny)
	if change.PKCEOptional != nil {
		c.PKCEOptional = *change.PKCEOptional
		c.PKCERequired = c.App != "" && !c.PKCEOptional
	}
	if change.AccessTokenSeconds != nil {
		c.AccessTokenLifetime = seconds(*change.AccessTokenSeconds)
	}
	// A reply shows the default grace as a number. Sent back, it stays the default.
	if change.RefreshGraceSeconds != nil && seconds(*change.RefreshGraceSeconds) != c.Grace() {
		c.RefreshGrace = new(seconds(*change.RefreshGraceSeconds))
	}
}

// applyApp lets the address go with the app, unless the change gives another.
func (change ClientChange) applyApp(c *client.Client) {
	addressBefore := c.AppURL
	core.SetIfGiven(&c.App, change.App)
	core.SetIfGiven(&c.AppURL, change.AppURL)
	if c.App == "" && c.AppURL == addressBefore {
		c.AppURL = ""
	}
}

// applyKeys lets either form of keys replace the other.
func (change ClientChange) applyKeys(c *client.Client) {
	givesURL := change.JWKSURL != nil && *change.JWKSURL != ""
	givesSet := len(change.JWKS) > 0 && string(change.JWKS) != NoJWKS
	if givesURL || string(change.JWKS) == NoJWKS {
		c.JWKS = nil
	}
	if givesSet {
		c.JWKS = change.JWKS
		c.JWKSURL = ""
	}
	core.SetIfGiven(&c.JWKSURL, change.JWKSURL)
}

// applyScopes stops implying a scope that the change takes away, which would otherwise come back.
func (change ClientChange) applyScopes(c *client.Client) {
	if change.Scopes != nil {
		c.Scopes = *change.Scopes
		c.ImpliedScopes = slices.DeleteFunc(slices.Clone(c.ImpliedScopes), func(scope string) bool { return !slices.Contains(c.Scopes, scope) })
	}
	core.SetIfGiven(&c.ImpliedScopes, change.ImpliedScopes)
}

func seconds(count int32) time.Duration { return time.Duration(count) * time.Second }
