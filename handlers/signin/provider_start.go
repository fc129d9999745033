package signin

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/authorize"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/param"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/signin/provider"
)

// relayPage posts a form onward: by itself, or by its button without JavaScript.
type relayPage struct {
	Action string
	Fields url.Values
}

func (h handler) startGitHub(w http.ResponseWriter, r *http.Request) error {
	for _, connection := range h.Providers {
		if connection.StartPath == r.URL.Path {
			return h.startFlow(w, r, connection, &flow{Login: web.ReadLogin(r.URL.Query())})
		}
	}
	return web.Refuse(http.StatusNotFound, "", "GitHub sign-in is not configured.")
}

func (h handler) startNamed(w http.ResponseWriter, r *http.Request, connection *provider.Connection) (err error) {
	query := r.URL.Query()
	login := web.ReadLogin(query)
	if query.Has("client_id") {
		if login.Return, err = h.authorizationRequest(r, query); err != nil {
			return err
		}
	}
	return h.startFlow(w, r, connection, &flow{Login: login})
}

// authorizationRequest is for a client that sends people straight to a provider.
// Its request goes on to /oauth/authorize afterwards, which applies every rule;
// the check here only spares the person a sign-in that can lead nowhere.
func (h handler) authorizationRequest(r *http.Request, query url.Values) (string, error) {
	asking, err := h.Clients.Resolve(r.Context(), query.Get("client_id"))
	if errors.Is(err, client.ErrNoClient) {
		return "", param.Invalid(authorize.DescribeUnknownClient(h.Clients, query.Get("client_id")))
	}
	if err != nil {
		return "", fmt.Errorf("looking the client up: %w", err)
	}
	if authorize.IsPushed(query) { // it would expire while the person is at the provider
		if _, err := authorize.OpenPushed(r.Context(), h.Store, asking, query); err != nil {
			return "", param.ForClient(asking, err)
		}
	} else if query.Has("redirect_uri") && !asking.AcceptsRedirect(query.Get("redirect_uri")) {
		return "", param.ForClient(asking, authorize.RefuseRedirectURI(asking, query.Get("redirect_uri")))
	}
	if !query.Has("response_type") {
		query.Set("response_type", "code")
	}
	if query.Has("code_challenge") && !query.Has("code_challenge_method") {
		query.Set("code_challenge_method", "S256")
	}
	if query.Get("prompt") == "login" {
		query.Del("prompt") // this sign-in is the fresh one
	}
	target := web.AppendQuery("/oauth/authorize", query)
	if len(target) > web.MaxReturnLength {
		return "", web.Refuse(http.StatusBadRequest, "invalid_request", "The request is too long.")
	}
	return target, nil
}

func (h handler) startFlow(w http.ResponseWriter, r *http.Request, connection *provider.Connection, started *flow) error {
	wantsGroups, err := h.WantsGroups(r.Context(), connection)
	if err != nil {
		return err
	}
	started.Provider = connection.Policy.Provider
	started.Login.Began = h.Store.Now()
	started.Attempt = provider.Attempt{
		State:    secret.New(),
		Verifier: secret.New(),
		Nonce:    secret.New(),
		Groups:   wantsGroups,
		Hint:     started.Login.Hint,
		Fresh:    started.Login.Fresh,
		Locales:  started.Login.Locales,
	}
	request, err := connection.Begin(r.Context(), started.Attempt)
	if err != nil {
		return h.failFlow(w, r, connection, started, err)
	}
	if err := h.keepFlow(w, r, started); err != nil {
		return err
	}
	if request.Form != nil {
		return h.Pages.Render(w, r, http.StatusOK, "relay", relayPage{Action: request.URL, Fields: request.Form})
	}
	return web.Redirect(w, r, request.URL)
}
