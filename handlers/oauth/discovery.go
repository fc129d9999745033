package oauth

import (
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/authorize"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/dpop"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/token/jwks"
)

// metadata serves both OpenID Connect Discovery and RFC 8414.
type metadata struct {
	Issuer                string `json:"issuer"`
	AuthorizationEndpoint string `json:"authorization_endpoint"`
	PushEndpoint          string `json:"pushed_authorization_request_endpoint"`
	TokenEndpoint         string `json:"token_endpoint"`
	UserinfoEndpoint      string `json:"userinfo_endpoint"`
	RevocationEndpoint    string `json:"revocation_endpoint"`
	IntrospectionEndpoint string `json:"introspection_endpoint"`
	DeviceEndpoint        string `json:"device_authorization_endpoint"`
	EndSessionEndpoint    string `json:"end_session_endpoint"`
	RegistrationEndpoint  string `json:"registration_endpoint,omitempty"`
	JWKSURI               string `json:"jwks_uri"`

	ResponseTypes     []string `json:"response_types_supported"`
	ResponseModes     []string `json:"response_modes_supported"`
	GrantTypes        []string `json:"grant_types_supported"`
	SubjectTypes      []string `json:"subject_types_supported"`
	IDTokenAlgorithms []string `json:"id_token_signing_alg_values_supported"`
	DPoPAlgorithms    []string `json:"dpop_signing_alg_values_supported"`
	Scopes            []string `json:"scopes_supported"`
	Claims            []string `json:"claims_supported"`
	ACRValues         []string `json:"acr_values_supported"`
	Prompts           []string `json:"prompt_values_supported"`
	Locales           []string `json:"ui_locales_supported"`
	ChallengeMethods  []string `json:"code_challenge_methods_supported"`

	TokenAuthMethods         []string `json:"token_endpoint_auth_methods_supported"`
	RevocationAuthMethods    []string `json:"revocation_endpoint_auth_methods_supported"`
	IntrospectionAuthMethods []string `json:"introspection_endpoint_auth_methods_supported"`

	TokenAuthAlgorithms         []string `json:"token_endpoint_auth_signing_alg_values_supported"`
	RevocationAuthAlgorithms    []string `json:"revocation_endpoint_auth_signing_alg_values_supported"`
	IntrospectionAuthAlgorithms []string `json:"introspection_endpoint_auth_signing_alg_values_supported"`

	IssuerInResponse   bool `json:"authorization_response_iss_parameter_supported"`
	Backchannel        bool `json:"backchannel_logout_supported"`
	BackchannelSession bool `json:"backchannel_logout_session_supported"`
	ClaimsParameter    bool `json:"claims_parameter_supported"`
	RequestObjects     bool `json:"request_parameter_supported"`
	RequestURIs        bool `json:"request_uri_parameter_supported"`
	RequirePAR         bool `json:"require_pushed_authorization_requests"`
	ClientDocuments    bool `json:"client_id_metadata_document_supported,omitempty"`
}

func (h handler) serveDiscovery(w http.ResponseWriter, r *http.Request) error {
	keys, err := h.Keyring.Keys(r.Context())
	if err != nil {
		return fmt.Errorf("loading the keys: %w", err)
	}
	dynamic, documents := h.Clients.Registration()
	m := metadata{
		Issuer:                h.Issuer,
		AuthorizationEndpoint: h.URL(authorizePath),
		PushEndpoint:          h.URL(pushPath),
		TokenEndpoint:         h.URL(tokenPath),
		UserinfoEndpoint:      h.URL(userinfoPath),
		RevocationEndpoint:    h.URL(revokePath),
		IntrospectionEndpoint: h.URL(introspectPath),
		DeviceEndpoint:        h.URL(deviceAuthPath),
		EndSessionEndpoint:    h.URL(logoutPath),
		JWKSURI:               h.URL(jwksPath),

		ResponseTypes:     []string{"code"},
		ResponseModes:     authorize.ResponseModes,
		GrantTypes:        slices.Sorted(maps.Keys(grantTypes)),
		SubjectTypes:      []string{"public"},
		IDTokenAlgorithms: keys.Algorithms(),
		DPoPAlgorithms:    dpop.Algorithms,
		// Some clients ask for all that is listed, so only the default scopes are.
		Scopes: grant.PersonScopes,
		Claims: []string{
			"iss", "sub", "aud", "exp", "iat", "auth_time", "nonce", "acr", "amr", "sid", "org_id", "roles", "groups",
			"preferred_username", "name", "given_name", "family_name", "picture", "email", "email_verified",
		},
		ACRValues:        authorize.ACRValues,
		Prompts:          authorize.Prompts,
		Locales:          h.Pages.Languages(),
		ChallengeMethods: []string{"S256"},

		TokenAuthMethods:         client.AuthMethods,
		RevocationAuthMethods:    client.AuthMethods,
		IntrospectionAuthMethods: []string{client.AuthBasic, client.AuthPost, client.AuthKey},

		TokenAuthAlgorithms:         jwks.Algorithms(),
		RevocationAuthAlgorithms:    jwks.Algorithms(),
		IntrospectionAuthAlgorithms: jwks.Algorithms(),

		IssuerInResponse:   true,
		Backchannel:        true,
		BackchannelSession: true,
		ClientDocuments:    documents,
	}
	if dynamic {
		m.RegistrationEndpoint = h.URL(registerPath)
	}
	w.Header().Set("Cache-Control", "public, max-age=3600")
	return web.JSON(w, http.StatusOK, m)
}

func (h handler) serveJWKS(w http.ResponseWriter, r *http.Request) error {
	keys, err := h.Keyring.Keys(r.Context())
	if err != nil {
		return fmt.Errorf("loading the keys: %w", err)
	}
	w.Header().Set("Cache-Control", "public, max-age=300")
	return web.JSON(w, http.StatusOK, keys.JWKS())
}
