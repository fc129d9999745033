package oauth

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/param"
)

const maxRegistration = 16 << 10

// registration is RFC 7591 §3.2.1. It says what the client got, which may be
// less than it asked for.
type registration struct {
	client.Metadata
	ID       string `json:"client_id"`
	IssuedAt int64  `json:"client_id_issued_at"`
	Scope    string `json:"scope"`
	Secret   string `json:"client_secret,omitempty"`
	// SecretExpiresAt comes with a secret, and is zero for "never".
	SecretExpiresAt *int64 `json:"client_secret_expires_at,omitempty"`
}

// serveRegister is RFC 7591. It answers 404 until the config turns it on.
func (h handler) serveRegister(w http.ResponseWriter, r *http.Request) error {
	if dynamic, _ := h.Clients.Registration(); !dynamic {
		return client.ErrRegistrationOff
	}
	var requested client.Metadata
	if err := web.ReadJSON(r, &requested); err != nil {
		return param.Refuse("invalid_client_metadata", err.Error())
	}
	c, secret, err := h.Clients.Register(r.Context(), requested)
	if err != nil {
		return err
	}
	reply := registration{
		Metadata: client.Metadata{
			Name:          c.Name,
			RedirectURIs:  c.RedirectURIs,
			GrantTypes:    c.Grants,
			ResponseTypes: []string{"code"},
			AuthMethod:    cmp.Or(requested.AuthMethod, client.AuthBasic),
			JWKSURL:       c.JWKSURL,
			JWKS:          c.JWKS,
			RequirePAR:    c.RequirePAR,
		},
		ID:       c.ID,
		IssuedAt: c.CreatedAt.Unix(),
		Scope:    strings.Join(c.Scopes, " "),
		Secret:   secret,
	}
	if secret != "" {
		reply.SecretExpiresAt = new(int64)
	}
	return web.JSON(w, http.StatusCreated, reply)
}
