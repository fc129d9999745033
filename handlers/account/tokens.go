package account

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/event/audit"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/oauth/grant"
)

// tokenLifetimes are the choices in days. Zero is no expiry.
var tokenLifetimes = []int{7, 30, 90, 365, 0}

const suggestedTokenLifetime = 90

// tokenForm is the form for a new token, as typed.
type tokenForm struct {
	Hidden               hiddenFields
	Name, Origins, Scope string
	Days                 int
	Lifetimes            []int
	Admin                bool
	Refusal              tokenRefusal
}

// hiddenFields are part of each form that makes a token.
type hiddenFields struct {
	Account string
	// Seen becomes [grant.PersonalToken.Seen].
	Seen string
}

func hiddenFieldsFor(person *directory.Person, tokens []*grant.PersonalToken) hiddenFields {
	return hiddenFields{Account: person.ID, Seen: grant.NewestID(tokens)}
}

// tokenRefusal is why a form made no token.
type tokenRefusal struct {
	// Repeated says that the form was sent a second time, as by a reload.
	Repeated bool
	// Reason is in the words of the rule that refused.
	Reason string
}

func (h handler) tokenPages() []page {
	return []page{
		// A token outlasts the session, so making one is as sensitive as adding a passkey.
		{path: "/tokens", show: h.showTokenForm, submit: h.createToken, sensitive: true},
		{path: "/tokens/app", show: h.askAppToken, submit: h.createAppToken, sensitive: true},
		{path: "/tokens/{id}/remove", show: h.askRemoveToken, submit: h.removeToken},
	}
}

// tokensOf leaves out external clients' tokens, which are listed as approvals.
func (h handler) tokensOf(ctx context.Context, person *directory.Person) ([]*grant.PersonalToken, error) {
	all, err := grant.PersonalTokens(h.Store.View(ctx), person.Account)
	return slices.DeleteFunc(all, func(t *grant.PersonalToken) bool { return t.ClientID != "" }), err
}

func (h handler) showTokenForm(w http.ResponseWriter, r *http.Request, caller *access.Caller) error {
	return h.renderTokenForm(w, r, caller.Person, http.StatusOK, tokenForm{Days: suggestedTokenLifetime})
}

func (h handler) renderTokenForm(w http.ResponseWriter, r *http.Request, person *directory.Person, status int, form tokenForm) error {
	tokens, err := h.tokensOf(r.Context(), person)
	if err != nil {
		return err
	}
	form.Hidden = hiddenFieldsFor(person, tokens)
	form.Lifetimes = tokenLifetimes
	form.Admin = person.HasRole(directory.RoleAdmin)
	return h.Pages.Render(w, r, status, "account-token", form)
}

func (h handler) createToken(w http.ResponseWriter, r *http.Request, caller *access.Caller) error {
	form := tokenForm{Name: r.PostForm.Get("name"), Origins: r.PostForm.Get("origins"), Scope: r.PostForm.Get("scope")}
	var err error
	if form.Days, err = strconv.Atoi(r.PostForm.Get("days")); err != nil || !slices.Contains(tokenLifetimes, form.Days) {
		return web.Refuse(http.StatusBadRequest, "", "days: choose one of the lifetimes on offer")
	}
	draft := &grant.PersonalToken{Name: form.Name, Origins: strings.Fields(strings.ReplaceAll(form.Origins, ",", " "))}
	if form.Days > 0 {
		draft.ExpiresAt = h.Store.Now().AddDate(0, 0, form.Days)
	}
	if form.Scope != "" {
		draft.Scopes = []string{form.Scope}
	}
	text, err := h.makeToken(r, caller.Person, draft)
	if isTokenRefusal(err) {
		form.Refusal = h.explainRefusal(r, err)
		return h.renderTokenForm(w, r, caller.Person, web.AsError(err).Status, form)
	}
	if err != nil {
		return err
	}
	return h.Pages.Render(w, r, http.StatusOK, "account-token-made", text)
}

// makeToken stores and audits the token that a form asks for, and returns its text.
func (h handler) makeToken(r *http.Request, owner *directory.Person, draft *grant.PersonalToken) (string, error) {
	draft.Seen = r.PostForm.Get("seen")
	text, err := h.CreateOwnToken(r.Context(), owner, draft)
	if err != nil {
		return "", err
	}
	h.Audit.Record(r.Context(), audit.Entry{
		Action: audit.Granted,
		Actor:  owner.Username,
		Target: "token " + draft.ID,
		Detail: strings.Join(draft.Scopes, " "),
	})
	return text, nil
}

// isTokenRefusal reports whether the form should be shown again.
func isTokenRefusal(err error) bool {
	return fault.Is(err, fault.Invalid) || fault.Is(err, fault.Conflict)
}

func (h handler) explainRefusal(r *http.Request, err error) tokenRefusal {
	h.LogRefusal(r, err)
	return tokenRefusal{Repeated: errors.Is(err, grant.ErrRepeated), Reason: err.Error()}
}

func (h handler) askRemoveToken(w http.ResponseWriter, r *http.Request, caller *access.Caller) error {
	tokens, err := h.tokensOf(r.Context(), caller.Person)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(tokens, func(t *grant.PersonalToken) bool { return t.ID == r.PathValue("id") })
	if i < 0 {
		return grant.ErrNoToken
	}
	return h.ask(w, r, caller, tokensSection, pages.Confirm{Message: "confirm.token", Subject: tokens[i].Name})
}

func (h handler) removeToken(w http.ResponseWriter, r *http.Request, caller *access.Caller) error {
	id := r.PathValue("id")
	return h.changed(w, r, caller, "token "+id, "token_removed", h.Grants.EndPersonal(r.Context(), caller.Person.ID, id))
}
