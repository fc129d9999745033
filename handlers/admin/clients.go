package admin

import (
	"net/http"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/oauth/client"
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
	// Source is config, api or unverified. Only a client from the API can be changed.
	Source string `json:"source"`
	Public bool   `json:"public"`
	// Secret is only in the reply that makes it.
	Secret string `json:"secret,omitempty"`
	// OldSecretsUntil is when the last replaced secret stops working.
	OldSecretsUntil        time.Time   `json:"old_secrets_until,omitzero"`
	RedirectURIs           []string    `json:"redirect_uris"`
	PostLogoutRedirectURIs []string    `json:"post_logout_redirect_uris"`
	BackchannelLogoutURI   string      `json:"backchannel_logout_uri"`
	Scopes                 []string    `json:"scopes"`
	Grants                 []string    `json:"grants"`
	Resources              []string    `json:"resources"`
	SkipConsent            bool        `json:"skip_consent"`
	PKCEOptional           bool        `json:"pkce_optional"`
	Allow                  allow.Rules `json:"allow"`
	Deny                   allow.Deny  `json:"deny"`
	// AccessTokenSeconds is zero where the site's lifetime applies.
	AccessTokenSeconds int64     `json:"access_token_seconds"`
	CreatedAt          time.Time `json:"created_at,omitzero"`
	CreatedBy          string    `json:"created_by,omitempty"`
	LapsesAt           time.Time `json:"lapses_at,omitzero"`
}

// ClientChange is the body of a PATCH. A field that is left out stays as it is.
type ClientChange struct {
	Name                   *string      `json:"name,omitempty"`
	RedirectURIs           *[]string    `json:"redirect_uris,omitempty"`
	PostLogoutRedirectURIs *[]string    `json:"post_logout_redirect_uris,omitempty"`
	BackchannelLogoutURI   *string      `json:"backchannel_logout_uri,omitempty"`
	Scopes                 *[]string    `json:"scopes,omitempty"`
	Grants                 *[]string    `json:"grants,omitempty"`
	Resources              *[]string    `json:"resources,omitempty"`
	SkipConsent            *bool        `json:"skip_consent,omitempty"`
	PKCEOptional           *bool        `json:"pkce_optional,omitempty"`
	Allow                  *allow.Rules `json:"allow,omitempty"`
	Deny                   *allow.Deny  `json:"deny,omitempty"`
	AccessTokenSeconds     *int32       `json:"access_token_seconds,omitempty"`
}

// NewClient is the body that creates a client.
type NewClient struct {
	// ID defaults to a random id, and Profile to oidc.
	ID      string `json:"id,omitempty"`
	Profile string `json:"profile,omitempty"`
	// Public leaves the client without a secret. Only a native client is public by default.
	Public *bool `json:"public,omitempty"`
	ClientChange
}

// SecretRotation is the body that replaces a client's secret.
type SecretRotation struct {
	// OverlapSeconds is how long earlier secrets go on working. Default: a day.
	OverlapSeconds *int32 `json:"overlap_seconds,omitempty"`
}

func (change ClientChange) applyTo(c *client.Client) {
	core.SetIfGiven(&c.Name, change.Name)
	core.SetIfGiven(&c.RedirectURIs, change.RedirectURIs)
	core.SetIfGiven(&c.PostLogoutRedirectURIs, change.PostLogoutRedirectURIs)
	core.SetIfGiven(&c.BackchannelLogoutURI, change.BackchannelLogoutURI)
	core.SetIfGiven(&c.Scopes, change.Scopes)
	core.SetIfGiven(&c.Grants, change.Grants)
	core.SetIfGiven(&c.Resources, change.Resources)
	core.SetIfGiven(&c.SkipConsent, change.SkipConsent)
	core.SetIfGiven(&c.PKCEOptional, change.PKCEOptional)
	core.SetIfGiven(&c.Allow, change.Allow)
	core.SetIfGiven(&c.Deny, change.Deny)
	if change.AccessTokenSeconds != nil {
		c.AccessTokenLifetime = time.Duration(*change.AccessTokenSeconds) * time.Second
	}
}

func (a api) viewClient(c *client.Client, secret string) Client {
	view := Client{
		ID:                     c.ID,
		Name:                   c.Name,
		Profile:                string(c.Profile),
		Source:                 SourceAPI,
		Public:                 !c.Confidential(),
		Secret:                 secret,
		RedirectURIs:           nonNil(c.RedirectURIs),
		PostLogoutRedirectURIs: nonNil(c.PostLogoutRedirectURIs),
		BackchannelLogoutURI:   c.BackchannelLogoutURI,
		Scopes:                 nonNil(c.Scopes),
		Grants:                 nonNil(c.Grants),
		Resources:              nonNil(c.Resources),
		SkipConsent:            c.SkipConsent,
		PKCEOptional:           c.PKCEOptional,
		Allow:                  c.Allow,
		Deny:                   c.Deny,
		AccessTokenSeconds:     int64(c.AccessTokenLifetime / time.Second),
		CreatedAt:              c.CreatedAt,
		CreatedBy:              c.CreatedBy,
		LapsesAt:               c.LapsesAt,
	}
	switch {
	case c.Configured:
		view.Source = SourceConfig
	case c.Unverified:
		view.Source = SourceUnverified
	}
	for _, s := range c.Secrets {
		if s.ExpiresAt.After(a.Store.Now()) && s.ExpiresAt.After(view.OldSecretsUntil) {
			view.OldSecretsUntil = s.ExpiresAt
		}
	}
	return view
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
	c := &client.Client{ID: body.ID, Profile: client.Profile(body.Profile)}
	body.applyTo(c)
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
	c, err := adminOf(r).ChangeClient(r.Context(), r.PathValue("id"), change.applyTo)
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
		overlap = time.Duration(*body.OverlapSeconds) * time.Second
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
