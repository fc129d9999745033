package oauth

import (
	"net/http"
	"slices"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/authorize"
)

const (
	authorizePath  = "/oauth/authorize"
	pushPath       = "/oauth/par"
	consentPath    = "/oauth/consent"
	selectPath     = "/oauth/select-account"
	tokenPath      = "/oauth/token" //nolint:gosec // a path
	revokePath     = "/oauth/revoke"
	introspectPath = "/oauth/introspect"
	userinfoPath   = "/oauth/userinfo"
	logoutPath     = "/oauth/logout"
	deviceAuthPath = "/oauth/device_authorization"
	devicePagePath = "/oauth/device"
	registerPath   = "/oauth/register"
	jwksPath       = "/.well-known/jwks.json"
)

type handler struct{ *web.Site }

// rules is made for each use, because the gates add to MFAResources as they are set up.
func (h handler) rules() authorize.Service {
	return authorize.Service{
		Store:        h.Store,
		Keyring:      h.Keyring,
		Directory:    h.Directory,
		Clients:      h.Clients,
		Grants:       h.Grants,
		MFAResources: h.MFAResources,
	}
}

// Routes returns the surface's routes.
func Routes(site *web.Site) []web.Route {
	const (
		get  = http.MethodGet
		post = http.MethodPost
	)
	h := handler{site}
	page := site.ErrorPage
	return slices.Concat(
		[]web.Route{
			{Method: get, Path: authorizePath, Serve: h.serveAuthorize, Errors: site.PageOr(writeError), Secret: true},
			{Method: post, Path: authorizePath, Serve: h.serveAuthorize, Errors: site.PageOr(writeError), Secret: true, CrossSite: true},
			{Method: post, Path: consentPath, Serve: h.serveConsent, Errors: page, Secret: true},
			{Method: post, Path: selectPath, Serve: h.serveSelectAccount, Errors: page, Secret: true},
			{Method: get, Path: logoutPath, Serve: h.serveLogout, Errors: page, Secret: true, Unlimited: true},
			{Method: post, Path: logoutPath, Serve: h.serveLogout, Errors: page, Secret: true, Unlimited: true, CrossSite: true},
			{Method: get, Path: devicePagePath, Serve: site.SignedIn(h.showDevice), Errors: page, Secret: true},
			{Method: post, Path: devicePagePath, Serve: site.SignedIn(h.decideDevice), Errors: page},
			{Method: post, Path: introspectPath, Serve: h.serveIntrospect, Errors: writeError, CrossSite: true, ReadOnly: true, Relayed: true},
		},
		forAnyOrigin(web.Route{Path: tokenPath, Serve: h.serveToken, Relayed: true}, post),
		forAnyOrigin(web.Route{Path: pushPath, Serve: h.servePush, Relayed: true, LimitsOwnWrites: true}, post),
		forAnyOrigin(web.Route{Path: revokePath, Serve: h.serveRevoke, Unlimited: true}, post),
		forAnyOrigin(web.Route{Path: registerPath, Serve: h.serveRegister, MaxBody: maxRegistration}, post),
		forAnyOrigin(web.Route{Path: deviceAuthPath, Serve: h.serveDeviceAuthorization}, post),
		forAnyOrigin(web.Route{Path: userinfoPath, Serve: h.serveUserinfo, ReadOnly: true, Relayed: true}, get, post),
		forAnyOrigin(web.Route{Path: "/.well-known/openid-configuration", Serve: h.serveDiscovery}, get),
		forAnyOrigin(web.Route{Path: "/.well-known/oauth-authorization-server", Serve: h.serveDiscovery}, get),
		forAnyOrigin(web.Route{Path: jwksPath, Serve: h.serveJWKS}, get),
	)
}
