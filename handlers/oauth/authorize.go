package oauth

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/oauth/authorize"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/oauth/param"
)

// serveAuthorize is RFC 6749 §4.1.1 and OpenID Connect Core §3.1.2.
func (h handler) serveAuthorize(w http.ResponseWriter, r *http.Request) error {
	params, err := web.ReadForm(r)
	if err != nil {
		return err
	}
	req, err := h.rules().Resolve(r.Context(), params)
	if err != nil {
		return withCause(err)
	}
	return h.authorize(w, r, req, false)
}

// resolveQuery resolves a request that comes back in a form's field.
func (h handler) resolveQuery(r *http.Request, query string) (*authorize.Request, error) {
	params, err := url.ParseQuery(query)
	if err != nil {
		return nil, param.Invalid("The request is malformed.")
	}
	req, err := h.rules().Resolve(r.Context(), params)
	return req, withCause(err)
}

// authorize takes a request as far as it can go. Every page that interrupts it
// leads back here, so every rule is checked at the moment a code is issued.
func (h handler) authorize(w http.ResponseWriter, r *http.Request, req *authorize.Request, approved bool) error {
	r = pages.WithLocales(r, req.Params.Get("ui_locales"))
	err := h.takeNextStep(w, r, req, approved)
	if err != nil && req.MayRedirect(err) {
		return h.respondError(w, r, req, forClient(req.Client, err))
	}
	return forClient(req.Client, err)
}

func (h handler) takeNextStep(w http.ResponseWriter, r *http.Request, req *authorize.Request, approved bool) error {
	if err := h.rules().Validate(r.Context(), req); err != nil {
		return err
	}
	user, err := h.userFor(w, r, req)
	if err != nil {
		return err
	}
	// A POST from another site comes without the SameSite=Lax cookies. The GET has them.
	if user == nil && r.Method == http.MethodPost {
		return h.redirectToAuthorize(w, r, req)
	}
	step, err := h.rules().NextStep(r.Context(), req, user, approved)
	if err != nil {
		return err
	}
	switch step {
	case authorize.SelectAccount:
		return h.askAccount(w, r, req)
	case authorize.SignIn, authorize.FreshSignIn, authorize.SecondFactor:
		return h.signIn(w, r, req, step)
	case authorize.AskConsent:
		return h.askConsent(w, r, req, user)
	case authorize.IssueCode:
		return h.issueCode(w, r, req, user, approved)
	}
	return fmt.Errorf("no page for the step %q", step)
}

// userFor returns who answers a request, or nil: the browser's current account,
// or another of its accounts that a silent request names.
func (h handler) userFor(w http.ResponseWriter, r *http.Request, req *authorize.Request) (*authorize.User, error) {
	current, err := h.BrowserCaller(w, r)
	if err != nil {
		return nil, err
	}
	named := req.RenewsFor()
	namesCurrent := current != nil && current.Person.ID == named
	if named == "" || namesCurrent {
		return userOf(current), nil
	}
	signedIn, err := h.BrowserAccounts(r)
	if err != nil {
		return nil, err
	}
	for _, caller := range signedIn {
		if caller.Person.ID == named {
			return userOf(caller), nil
		}
	}
	return userOf(current), nil
}

// userOf returns nil for nil.
func userOf(caller *access.Caller) *authorize.User {
	if caller == nil {
		return nil
	}
	return &authorize.User{Person: caller.Person, Session: caller.Session}
}

// loginFor returns the sign-in that takes a step, and then returns to the request.
func (h handler) loginFor(r *http.Request, req *authorize.Request, step authorize.Step) (web.Login, error) {
	params, err := h.rules().ResumeParams(r.Context(), req)
	if err != nil {
		return web.Login{}, err
	}
	hints := web.ReadLogin(req.Params)
	return web.Login{
		Return:       web.AppendQuery(authorizePath, params),
		Fresh:        step == authorize.FreshSignIn,
		SecondFactor: step == authorize.SecondFactor || h.rules().DemandsSecondFactor(req),
		Hint:         hints.Hint,
		Organization: req.Organization.Slug,
		Locales:      hints.Locales,
	}, nil
}

func (h handler) signIn(w http.ResponseWriter, r *http.Request, req *authorize.Request, step authorize.Step) error {
	login, err := h.loginFor(r, req, step)
	if err != nil {
		return err
	}
	return login.Start(w, r)
}

func (h handler) redirectToAuthorize(w http.ResponseWriter, r *http.Request, req *authorize.Request) error {
	params, err := h.rules().ResumeParams(r.Context(), req)
	if err != nil {
		return err
	}
	return web.Redirect(w, r, web.AppendQuery(authorizePath, params))
}

// issueCode sends a code to the client, or asks for the consent that is missing.
func (h handler) issueCode(w http.ResponseWriter, r *http.Request, req *authorize.Request, user *authorize.User, approved bool) error {
	if approved {
		if err := h.KeepClient(r.Context(), req.Client, user.Person.Account); err != nil {
			return err
		}
	}
	code := req.Code(user)
	text, err := h.Grants.IssueCode(r.Context(), req.Client, code, approved)
	if errors.Is(err, grant.ErrConsentRequired) && !req.Silent() {
		return h.askConsent(w, r, req, user)
	}
	if err != nil {
		return err
	}
	// Only now, since a missing consent must leave the request usable. A code that is never sent expires.
	if err := h.rules().Spend(r.Context(), req); err != nil {
		return err
	}
	h.auditGrant(r, user, &code.Terms)
	return h.respond(w, r, req, url.Values{"code": {text}})
}
