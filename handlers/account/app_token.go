package account

import (
	"net/http"
	"slices"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/text"
)

var errNoAppToken = fault.Coded(fault.Forbidden, "no_app_token", "the address is no gated app that a token of this account can open")

// appTokenForm has the tile's button once more. It follows a new sign-in, or a refusal.
type appTokenForm struct {
	App    tile
	Hidden hiddenFields
	Days   int
	// Existing is when the person last made a token for this app, if they have one.
	Existing time.Time
	Refusal  tokenRefusal
}

// appTokenPage shows a new token, and how to use it.
type appTokenPage struct {
	App   tile
	Days  int
	Usage usage
}

// requestedTile finds the app in the query, which survives a detour to sign in.
func (h handler) requestedTile(r *http.Request, person *directory.Person) (tile, error) {
	tiles, err := h.tilesOf(r.Context(), person)
	if err != nil {
		return tile{}, err
	}
	address := r.URL.Query().Get("url")
	i := slices.IndexFunc(tiles, func(t tile) bool { return t.TakesToken && t.URL() == address })
	if i < 0 {
		return tile{}, errNoAppToken
	}
	return tiles[i], nil
}

func (t tile) tokenName() string { return text.Shorten(text.Clean(t.Name()), directory.MaxTextLength) }

// askAppToken makes no token, since any site can send a browser to its address.
func (h handler) askAppToken(w http.ResponseWriter, r *http.Request, caller *access.Caller) error {
	app, err := h.requestedTile(r, caller.Person)
	if err != nil {
		return err
	}
	return h.renderAppTokenForm(w, r, caller.Person, http.StatusOK, appTokenForm{App: app})
}

func (h handler) renderAppTokenForm(w http.ResponseWriter, r *http.Request, person *directory.Person, status int, form appTokenForm) error {
	tokens, err := h.tokensOf(r.Context(), person)
	if err != nil {
		return err
	}
	form.Hidden = hiddenFieldsFor(person, tokens)
	form.Days = suggestedTokenLifetime
	for _, t := range tokens {
		if t.Name == form.App.tokenName() && slices.Equal(t.Origins, []string{form.App.Origin.String()}) {
			form.Existing = t.CreatedAt
		}
	}
	return h.Pages.Render(w, r, status, "account-app-token", form)
}

func (h handler) createAppToken(w http.ResponseWriter, r *http.Request, caller *access.Caller) error {
	person := caller.Person
	app, err := h.requestedTile(r, person)
	if err != nil {
		return err
	}
	token, err := h.makeToken(r, person, &grant.PersonalToken{
		Name:      app.tokenName(),
		Origins:   []string{app.Origin.String()},
		ExpiresAt: h.Store.Now().AddDate(0, 0, suggestedTokenLifetime),
	})
	if isTokenRefusal(err) {
		return h.renderAppTokenForm(w, r, person, web.AsError(err).Status, appTokenForm{App: app, Refusal: h.explainRefusal(r, err)})
	}
	if err != nil {
		return err
	}
	page := appTokenPage{App: app, Days: suggestedTokenLifetime, Usage: usageOf(app, person.Username, token)}
	return h.Pages.Render(w, r, http.StatusOK, "account-app-token-made", page)
}
