package client

import "time"

// Profile is the dialect that a client speaks. It sets the client's rules:
// leaving a parameter out of a request does not relax them.
type Profile string

// The profiles.
const (
	// OIDC is standard OAuth 2.0 and OpenID Connect.
	OIDC Profile = "oidc"
	// Native is for a desktop or command-line app (RFC 8252).
	Native Profile = "native"
	// External is rCTF's external auth.
	External Profile = "external"
	// Scoreboard is for a CTF platform that signs its players in.
	Scoreboard Profile = "ctfd"
)

// Profiles lists the profiles, the default first.
var Profiles = []Profile{OIDC, Native, External, Scoreboard}

// ProfileRules is all that differs between the profiles. Code asks for one of
// these fields, and never compares a profile's name.
type ProfileRules struct {
	// The client's options.

	// DefaultScopes and DefaultGrants go to a client that names none.
	DefaultScopes, DefaultGrants []string
	// PossibleGrants are the grant types that can be turned on.
	PossibleGrants []string
	// AccessTokenLifetime, if not zero, is the default in place of the site's.
	AccessTokenLifetime time.Duration
	// UnsupportedOptions are refused, since they have no meaning in the profile.
	UnsupportedOptions []string
	// TakesPresets allows the option `app`.
	TakesPresets bool
	// RequiresSecret refuses a public client.
	RequiresSecret bool
	// RunsOnDevice means that the client is a program on the person's device. It
	// has no site to link to, and gets no secret unless one is asked for.
	RunsOnDevice bool

	// Redirect URIs.

	// CodeGrantNeedsRedirectURI refuses a client that has the code grant and registers no URI.
	CodeGrantNeedsRedirectURI bool
	// SingleRedirectURI means that exactly one is registered, and that even its port must match.
	SingleRedirectURI bool
	// AnyWebRedirectURI lets that one be any http or https URL.
	AnyWebRedirectURI bool
	// AnyLoopbackRedirectURI accepts every loopback address, registered or not.
	AnyLoopbackRedirectURI bool
	// RedirectURIOptional lets authorization and token requests leave the single URI out.
	RedirectURIOptional bool

	// Authorization requests.

	// ExternalAuth means that the client uses the routes of external auth, and not those of OAuth.
	ExternalAuth bool
	// FallbackScope is what a request without a scope asks for (RFC 6749 §3.3).
	FallbackScope string
	// RequiresState refuses a request without state.
	RequiresState bool
	// PKCE says who decides whether a request needs a code challenge.
	PKCE PKCERule
	// AlwaysAsksConsent means that no consent is remembered.
	AlwaysAsksConsent bool
	// ExtraConsentScopes are shown at consent, asked for or not. They describe what
	// AlwaysSeesProfile, OutlivesSession and ServesPlayers give the client.
	ExtraConsentScopes []string
	// ShowsErrorsToPerson puts a refusal on a page, because the client would not show the reason.
	ShowsErrorsToPerson bool

	// Tokens and claims.

	// AlwaysSeesProfile gives the claims of the scope profile without that scope.
	AlwaysSeesProfile bool
	// RepeatsExchanges spares the grant when the client itself sends its code again a moment later.
	RepeatsExchanges bool
	// OutlivesSession keeps grants after sign-out without the scope offline_access.
	OutlivesSession bool
	// ServesPlayers means that userinfo answers in CTFd's form, and that a person
	// whom CTFd could not take gets no code.
	ServesPlayers bool
}

// PKCERule says whether a profile's clients must use PKCE (RFC 7636).
type PKCERule int

// The rules for PKCE.
const (
	// PKCEUnlessOptedOut requires it of a client that does not have `pkce optional`.
	PKCEUnlessOptedOut PKCERule = iota
	PKCEAlways
	PKCEIfSent
)

var standardScopes = []string{"openid", "profile", "email", "groups", "offline_access"}

var profiles = map[Profile]ProfileRules{
	OIDC: {
		DefaultScopes:             standardScopes,
		DefaultGrants:             []string{GrantCode, GrantRefresh},
		PossibleGrants:            []string{GrantCode, GrantRefresh, GrantClientCredentials, GrantDevice},
		TakesPresets:              true,
		CodeGrantNeedsRedirectURI: true,
		FallbackScope:             "openid",
		PKCE:                      PKCEUnlessOptedOut,
	},
	Native: {
		DefaultScopes:          standardScopes,
		DefaultGrants:          []string{GrantCode},
		PossibleGrants:         []string{GrantCode, GrantDevice},
		AccessTokenLifetime:    7 * 24 * time.Hour,
		UnsupportedOptions:     []string{"skip_consent", "pkce optional", "refresh_grace"},
		RunsOnDevice:           true,
		AnyLoopbackRedirectURI: true,
		FallbackScope:          "profile",
		RequiresState:          true,
		PKCE:                   PKCEAlways,
		AlwaysAsksConsent:      true, // any program on the device can pose as the client (RFC 8252 §8.6)
		ExtraConsentScopes:     []string{"profile", "offline_access"},
		AlwaysSeesProfile:      true,
		OutlivesSession:        true,
		RepeatsExchanges:       true,
	},
	// With no grant types, an external client can do nothing at the OAuth endpoints.
	External: {
		UnsupportedOptions: []string{
			"scopes", "grants", "resources", "skip_consent", "pkce optional", "access_token_lifetime",
			"post_logout_redirect_uris", "backchannel_logout_uri",
			"implied_scopes", "refresh_grace", "claim", "jwks", "jwks_url", "require_par",
		},
		RequiresSecret:    true,
		SingleRedirectURI: true,
		AnyWebRedirectURI: true, // its code is worthless without its secret
		ExternalAuth:      true,
	},
	Scoreboard: {
		DefaultScopes:  []string{"profile", "team"},
		DefaultGrants:  []string{GrantCode},
		PossibleGrants: []string{GrantCode},
		UnsupportedOptions: []string{
			"resources", "post_logout_redirect_uris", "backchannel_logout_uri", "refresh_grace", "claim", "jwks", "jwks_url", "require_par",
		},
		RequiresSecret:      true,
		SingleRedirectURI:   true,
		RedirectURIOptional: true,
		FallbackScope:       "profile",
		PKCE:                PKCEIfSent,
		ExtraConsentScopes:  []string{"profile", "email"},
		ShowsErrorsToPerson: true,
		ServesPlayers:       true,
	},
}

// Rules returns the profile's row of the table. The caller must not modify its slices.
func (p Profile) Rules() ProfileRules { return profiles[p] }
