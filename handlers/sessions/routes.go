// Package sessions serves /api/auth: who is signed in, and their sessions.
package sessions

import (
	"errors"
	"net/http"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
)

type handler struct{ *web.Site }

// Routes returns the surface's routes.
func Routes(site *web.Site) []web.Route {
	h := handler{site}
	routes := []web.Route{
		{Method: http.MethodGet, Path: "/api/auth/me", Serve: h.serveMe},
		{Method: http.MethodPost, Path: "/api/auth/refresh", Serve: h.serveRefresh},
		{Method: http.MethodPost, Path: "/api/auth/logout", Serve: h.serveLogout, Unlimited: true},
		{Method: http.MethodGet, Path: "/api/auth/sessions", Serve: h.serveList},
		{Method: http.MethodPost, Path: "/api/auth/sessions/{jti}/revoke", Serve: h.serveRevoke},
	}
	for _, path := range []string{"/api/auth/register", "/api/auth/login", "/api/auth/password-reset", "/api/auth/password-reset/"} {
		routes = append(routes, web.Route{Path: path, Serve: refusePasswords, CrossSite: true})
	}
	for i := range routes {
		routes[i].Errors = web.Fail
	}
	return routes
}

func refusePasswords(http.ResponseWriter, *http.Request) error {
	return web.Refuse(http.StatusNotFound, "", "There are no passwords here.")
}

// optionalCaller returns nil for a request that is not signed in.
func (h handler) optionalCaller(r *http.Request) (*access.Caller, error) {
	caller, err := h.SessionCaller(r)
	if errors.Is(err, access.ErrRefused) {
		return nil, nil
	}
	return caller, err
}
