package admin

import (
	"cmp"
	"encoding/json"
	"math"
	"net/http"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/customclaim"
	"github.com/postern-auth/postern/internal/oauth/preset"
)

func (a api) clientRoutes() []route {
	return []route{
		{method: http.MethodGet, path: "/clients", serve: a.listClients},
		{method: http.MethodPost, path: "/clients", serve: a.createClient, op: core.OpCreateClient},
		{method: http.MethodGet, path: "/clients/{id}", serve: a.showClient},
		{method: http.MethodPatch, path: "/clients/{id}", serve: a.changeClient, op: core.OpChangeClient},
		{method: http.MethodDelete, path: "/clients/{id}", serve: a.deleteClient},
		{method: http.MethodPost, path: "/clients/{id}/secrets", serve: a.rotateClientSecret, op: core.OpRotateClientSecret},
	}
}

// Where a [Client] comes from. A [Webhook] may come from the config too.
const (
	SourceConfig     = "config"
	SourceAPI        = "api"
	SourceUnverified = "unverified"
)

// Client is a client as the API shows it.
type Client struct {
	ID      string `json:"id"`
	Name    string `json:"name"`
	Profile string `json:"profile"`
	App     string `json:"app"`
	AppURL  string `json:"app_url"`
	// LogoURL is where the portal serves the client's logo.
	LogoURL string `json:"logo_url,omitempty"`
	// Source is config, api or unverified. Only a client from the API can be changed.
	Source string `json:"source"`
	Public bool   `json:"public"`
	// Secret is only in the reply that makes it.
	Secret string `json:"secret,omitempty"`
	// OldSecretsUntil is when the last replaced secret stops working.
	OldSecretsUntil        time.Time           `json:"old_secrets_until,omitzero"`
	JWKSURL                string              `json:"jwks_url"`
	JWKS                   json.RawMessage     `json:"jwks,omitempty"`
	RedirectURIs           []string            `json:"redirect_uris"`
	PostLogoutRedirectURIs []string            `json:"post_logout_redirect_uris"`
	HTTPRedirects          bool                `json:"http_redirects"`
	BackchannelLogoutURI   string              `json:"backchannel_logout_uri"`
	Scopes                 []string            `json:"scopes"`
	ImpliedScopes          []string            `json:"implied_scopes"`
	Claims                 []customclaim.Claim `json:"claims"`
	Grants                 []string            `json:"grants"`
	Resources              []string            `json:"resources"`
	SkipConsent            bool                `json:"skip_consent"`
	PKCEOptional           bool                `json:"pkce_optional"`
	RequirePAR             bool                `json:"require_par"`
	Allow                  allow.Rules         `json:"allow"`
	Deny                   allow.Deny          `json:"deny"`
	// AccessTokenSeconds is zero where the site's lifetime applies.
	AccessTokenSeconds int64 `json:"access_token_seconds"`
	// RefreshGraceSeconds is the grace that applies, also where it is the default.
	RefreshGraceSeconds int64     `json:"refresh_grace_seconds"`
	CreatedAt           time.Time `json:"created_at,omitzero"`
	CreatedBy           string    `json:"created_by,omitempty"`
	LapsesAt            time.Time `json:"lapses_at,omitzero"`
	// Setup is what to enter in the app, for a client that has one.
	Setup    *preset.Setup `json:"setup,omitempty"`
	Warnings []string      `json:"warnings,omitempty"`
}

// HasKeys reports whether the client has keys in place of a secret.
func (c Client) HasKeys() bool { return c.JWKSURL != "" || len(c.JWKS) > 0 }

// ClaimLines returns the claims in the form that [ParseClaims] reads.
func (c Client) ClaimLines() []string {
	var lines []string
	for _, claim := range c.Claims {
		lines = append(lines, claim.String())
	}
	return lines
}

// SecretNotShown stands for the secret in a [Client.Setup], but for the reply that makes the secret.
const SecretNotShown = "(the client's secret)"

// SecretRotation is the body that replaces a client's secret.
type SecretRotation struct {
	// OverlapSeconds is how long earlier secrets go on working. Default: a day.
	OverlapSeconds *int32 `json:"overlap_seconds,omitempty"`
}

func (a api) viewClient(c *client.Client, secret string) Client {
	view := Client{
		ID:                     c.ID,
		Name:                   c.Name,
		Profile:                string(c.Profile),
		App:                    c.App,
		AppURL:                 c.AppURL,
		Source:                 sourceOf(c),
		Public:                 !c.Confidential(),
		Secret:                 secret,
		JWKSURL:                c.JWKSURL,
		JWKS:                   c.JWKS,
		RedirectURIs:           nonNil(c.RedirectURIs),
		PostLogoutRedirectURIs: nonNil(c.PostLogoutRedirectURIs),
		HTTPRedirects:          c.HTTPRedirects,
		BackchannelLogoutURI:   c.BackchannelLogoutURI,
		Scopes:                 nonNil(c.Scopes),
		ImpliedScopes:          nonNil(c.ImpliedScopes),
		Claims:                 nonNil(c.Claims),
		Grants:                 nonNil(c.Grants),
		Resources:              nonNil(c.Resources),
		SkipConsent:            c.SkipConsent,
		PKCEOptional:           c.PKCEOptional,
		RequirePAR:             c.RequirePAR,
		Allow:                  c.Allow,
		Deny:                   c.Deny,
		AccessTokenSeconds:     int64(c.AccessTokenLifetime / time.Second),
		RefreshGraceSeconds:    int64(math.Ceil(c.Grace().Seconds())),
		CreatedAt:              c.CreatedAt,
		CreatedBy:              c.CreatedBy,
		LapsesAt:               c.LapsesAt,
		Setup:                  a.setupOf(c, secret),
		Warnings:               a.ClientWarnings(c),
	}
	if c.LogoID != "" {
		view.LogoURL = a.URL(web.IconsPath + c.LogoID)
	}
	for _, s := range c.Secrets {
		if s.ExpiresAt.After(a.Store.Now()) && s.ExpiresAt.After(view.OldSecretsUntil) {
			view.OldSecretsUntil = s.ExpiresAt
		}
	}
	return view
}

func sourceOf(c *client.Client) string {
	switch {
	case c.Configured:
		return SourceConfig
	case c.Unverified:
		return SourceUnverified
	}
	return SourceAPI
}

// setupOf returns nil for a client without a preset. secret is empty unless it has just been made.
func (a api) setupOf(c *client.Client, secret string) *preset.Setup {
	p := c.Preset()
	if p == nil {
		return nil
	}
	values := preset.Values{Issuer: a.Issuer, URL: c.AppURL, ClientID: c.ID}
	if len(c.Secrets) > 0 {
		values.ClientSecret = cmp.Or(secret, SecretNotShown)
	}
	return new(p.Setup(values))
}

func (a api) listClients(w http.ResponseWriter, r *http.Request) error {
	size, err := pageSize(r)
	if err != nil {
		return err
	}
	clients, next, err := a.Clients.List(r.Context(), r.URL.Query().Get("after"), size)
	if err != nil {
		return err
	}
	return writePage(w, clients, next, func(c *client.Client) Client { return a.viewClient(c, "") })
}

func (a api) createClient(w http.ResponseWriter, r *http.Request) error {
	var body NewClient
	if err := web.ReadStrictJSON(r, &body); err != nil {
		return err
	}
	c, err := body.draft()
	if err != nil {
		return err
	}
	secret, err := adminOf(r).CreateClient(r.Context(), c, body.Public)
	if err != nil {
		return err
	}
	return created(w, r, c.ID, a.viewClient(c, secret))
}

func (a api) showClient(w http.ResponseWriter, r *http.Request) error {
	c, err := a.Clients.Get(a.Store.View(r.Context()), r.PathValue("id"))
	if err != nil {
		return err
	}
	return web.JSON(w, http.StatusOK, a.viewClient(c, ""))
}

func (a api) changeClient(w http.ResponseWriter, r *http.Request) error {
	var change ClientChange
	if err := web.ReadStrictJSON(r, &change); err != nil {
		return err
	}
	apply, err := change.prepare()
	if err != nil {
		return err
	}
	c, err := adminOf(r).ChangeClient(r.Context(), r.PathValue("id"), apply)
	if err != nil {
		return err
	}
	return web.JSON(w, http.StatusOK, a.viewClient(c, ""))
}

func (a api) deleteClient(w http.ResponseWriter, r *http.Request) error {
	return noContent(w, a.Clients.Delete(r.Context(), r.PathValue("id")))
}

func (a api) rotateClientSecret(w http.ResponseWriter, r *http.Request) error {
	var body SecretRotation
	if err := web.ReadStrictJSON(r, &body); err != nil {
		return err
	}
	overlap := client.DefaultOverlap
	if body.OverlapSeconds != nil {
		overlap = seconds(*body.OverlapSeconds)
	}
	if overlap < 0 {
		return web.Refuse(http.StatusBadRequest, "", "overlap_seconds: must be 0 or more")
	}
	c, secret, err := a.Clients.RotateSecret(r.Context(), r.PathValue("id"), overlap)
	if err != nil {
		return err
	}
	return web.JSON(w, http.StatusCreated, a.viewClient(c, secret))
}
