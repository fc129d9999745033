package signin

import (
	"cmp"
	"fmt"
	"net/http"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/signin/flowstore"
	"github.com/postern-auth/postern/internal/signin/provider"
	"github.com/postern-auth/postern/internal/token"
)

// flowLifetime is how long a provider's answer is accepted for.
const flowLifetime = 10 * time.Minute

var (
	flowJWT = token.Private("postern-flow+jwt")

	errStateMismatch = web.Refuse(http.StatusUnauthorized, "oauth_state_mismatch", "The state does not match this browser's sign-in.")
	errFlowInvalid   = web.Refuse(http.StatusUnauthorized, "oauth_session_invalid", "The sign-in cookie is missing, expired or altered.")
)

// flow is a sign-in at a provider. Every flow is stored. A browser's latest is
// in its cookies too, so it works even if newer flows push it out of the store.
type flow struct {
	token.Base
	Provider string           `json:"provider"`
	Attempt  provider.Attempt `json:"attempt"`
	Login    web.Login        `json:"login"`
	// LinkSession is set where that session adds the provider to its account.
	LinkSession string `json:"link,omitempty"`
	// BindingHash names the browser that started the flow.
	BindingHash string `json:"binding,omitempty"`
	// Restarted marks a flow that Postern began in place of one that it could not finish.
	Restarted bool `json:"restarted,omitempty"`
}

// callback is a browser's return from a provider.
type callback struct {
	*flow
	connection *provider.Connection
	// usable says that the answer may count: this browser started the flow, is in
	// time, and is back for the first time.
	usable bool
	// used says that an earlier callback has used the flow up.
	used bool
}

func (h handler) keepFlow(w http.ResponseWriter, r *http.Request, started *flow) error {
	started.BindingHash = h.Bind(w, r, flowLifetime)
	if err := web.SaveFlow(h.Site, r, started.Attempt.State, started); err != nil {
		return err
	}
	inCookie := *started
	inCookie.Login = started.Login.ForCookie()
	if err := h.SetSignedCookie(w, r, web.CookieOAuthSession, flowJWT, &inCookie, flowLifetime); err != nil {
		return err
	}
	h.Cookies().Set(w, web.CookieOAuthState, started.Attempt.State, flowLifetime)
	return nil
}

// openCallback finds a callback's flow, and uses it up if it is usable. It binds the
// callback to the browser that started, and to the provider that was asked (RFC 9700,
// sections 4.7 and 4.4). A script can finish only the flow that is in its cookies.
func (h handler) openCallback(w http.ResponseWriter, r *http.Request, state string) (*callback, error) {
	latest, refusal := h.takeLatestFlow(w, r, state)
	if refusal != nil && !web.WantsPage(r) {
		return nil, refusal
	}
	stored, used, err := flowstore.Load[flow](r.Context(), h.Store, flowstore.SignIns, state)
	if err != nil {
		return nil, fmt.Errorf("loading the flow: %w", err)
	}
	c := &callback{flow: cmp.Or(stored, latest), used: used}
	if c.flow == nil {
		return nil, refusal
	}
	c.connection = h.Providers.Named(c.Provider)
	if c.connection == nil || !isCallbackOf(r, c.connection) {
		return nil, c.Login.OfferRetry(errFlowInvalid)
	}

	waitingHere := h.HasBinding(r, c.BindingHash) && h.isInTime(c.flow)
	if latest == nil && !waitingHere {
		return c, nil
	}
	first, err := flowstore.Use(r.Context(), h.Store, flowstore.SignIns, state)
	if err != nil {
		return nil, c.Login.OfferRetry(fmt.Errorf("using the flow up: %w", err))
	}
	// The latest flow's cookies have just been cleared, which is what makes them work once.
	c.usable = first || latest != nil
	c.used = !c.usable
	return c, nil
}

// takeLatestFlow returns the flow in the browser's cookies if it has this state, and clears them.
func (h handler) takeLatestFlow(w http.ResponseWriter, r *http.Request, state string) (*flow, error) {
	cookies := h.Cookies()
	isLatest := secret.Equal(state, cookies.Get(r, web.CookieOAuthState))
	if isLatest || !web.WantsPage(r) { // otherwise they are another tab's
		cookies.Clear(w, r, web.CookieOAuthState, web.CookieOAuthSession)
	}
	if !isLatest {
		return nil, errStateMismatch
	}
	latest := new(flow)
	if err := h.Verify(r, flowJWT, cookies.Get(r, web.CookieOAuthSession), latest, errFlowInvalid); err != nil {
		return nil, err
	}
	if !secret.Equal(latest.Attempt.State, state) {
		return nil, errFlowInvalid
	}
	return latest, nil
}

func isCallbackOf(r *http.Request, connection *provider.Connection) bool {
	return r.URL.Path == connection.CallbackPath || r.PathValue("provider") == connection.Policy.Provider
}

func (h handler) isInTime(started *flow) bool {
	return h.Store.Now().Sub(started.Login.Began) < flowLifetime
}
