package accountclaim

import (
	"cmp"
	"errors"
	"net/http"
	"slices"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/onboard/accountclaim"
	"github.com/postern-auth/postern/internal/token"
)

// The steps of the page, as its buttons name them.
const (
	stepConfirm  = "confirm"
	stepDecline  = "decline"
	stepPassword = "password"
	stepReview   = "review"
	stepMerge    = "merge"
)

type claimPage struct {
	// Who is the person's name at their provider, or with Member their username.
	Who        string
	Member     bool
	Candidates []accountclaim.Candidate
	// EmailMatches is whether an email proves any candidate.
	EmailMatches bool
	// Step and Error are what was just tried, and the code of its refusal.
	Step, Error        string
	Username, Evidence string
	Delivered          bool
}

// servePage serves a claimant, or else offers a signed-in person a merge.
func (h handler) servePage(w http.ResponseWriter, r *http.Request) error {
	var page claimPage
	if r.Method == http.MethodPost {
		form, err := web.ReadForm(r)
		if err != nil {
			return err
		}
		page = claimPage{Step: form.Get("step"), Username: form.Get("username"), Evidence: form.Get("evidence")}
	}
	asClaimant := h.withClaimant(func(req claimRequest) error { return h.serveClaimant(req, page) })
	asMember := h.SignedIn(func(w http.ResponseWriter, r *http.Request, caller *access.Caller) error {
		return h.serveMember(w, r, caller, page)
	})
	if page.Step == stepMerge {
		return asMember(w, r)
	}

	err := asClaimant(w, r)
	if !errors.Is(err, accountclaim.ErrExpired) {
		return err
	}
	login, inURL := loginInURL(r)
	onlyLooks := page.Step == ""
	// The cookie goes when it times out, and when another tab finishes the claim.
	claimEnded := errors.Is(err, token.ErrInvalid) || errors.Is(err, token.ErrExpired)
	switch {
	case inURL && onlyLooks:
		return login.Start(w, r)
	case inURL && claimEnded:
		return login.Fail(w, r, "sign_in_expired")
	case onlyLooks:
		return asMember(w, r)
	}
	return err
}

// loginInURL returns where this tab was heading, if a sign-in sent it to the page.
// The cookie knows only the latest tab's.
func loginInURL(r *http.Request) (web.Login, bool) {
	query := r.URL.Query()
	return web.ReadLogin(query), query.Has("candidates")
}

func (h handler) serveMember(w http.ResponseWriter, r *http.Request, caller *access.Caller, page claimPage) error {
	page.Who = caller.Person.Username
	page.Member = true
	if page.Step != stepMerge {
		return h.render(w, r, page, nil)
	}
	refusal := h.AccountClaims.AskAsMember(r.Context(), caller.Person.Account, page.Username, page.Evidence)
	page.Delivered = refusal == nil
	return h.render(w, r, page, refusal)
}

func (h handler) serveClaimant(req claimRequest, page claimPage) error {
	if login, inURL := loginInURL(req.r); inURL {
		req.login = login
	}
	var result web.SignInResult
	var refusal error
	switch page.Step {
	case stepConfirm:
		result, refusal = req.confirm(req.r.PostForm.Get("account"))
	case stepDecline:
		result, refusal = req.decline()
		if fault.Is(refusal, fault.Forbidden) || fault.Is(refusal, fault.Conflict) {
			h.LogRefusal(req.r, refusal)
			return req.login.Fail(req.w, req.r, web.AsError(refusal).Name())
		}
	case stepPassword:
		result, refusal = req.byPassword(page.Username, req.r.PostForm.Get("password"))
	case stepReview:
		refusal = h.AccountClaims.AskAsClaimant(req.r.Context(), req.claimant, page.Username, page.Evidence)
		page.Delivered = refusal == nil
	}
	if refusal == nil && result.Next != "" {
		return web.Redirect(req.w, req.r, result.Next)
	}
	var err error
	if page.Candidates, err = h.AccountClaims.Candidates(req.r.Context(), req.claimant); err != nil {
		return cmp.Or(refusal, err)
	}
	who := req.claimant.Assertion
	page.Who = cmp.Or(who.Login, cmp.Or(who.Emails...), who.Name, who.Subject)
	page.EmailMatches = slices.ContainsFunc(page.Candidates, func(c accountclaim.Candidate) bool { return c.Email != "" })
	if page.Username == "" && len(page.Candidates) > 0 {
		page.Username = page.Candidates[len(page.Candidates)-1].Username
	}
	return h.render(req.w, pages.WithLocales(req.r, req.login.Locales), page, refusal)
}

// render shows a refusal on the page itself, so that the person can try another way.
func (h handler) render(w http.ResponseWriter, r *http.Request, page claimPage, refusal error) error {
	status := http.StatusOK
	if refusal != nil {
		e := web.AsError(refusal)
		if e.Status >= http.StatusInternalServerError {
			return refusal
		}
		h.LogRefusal(r, refusal)
		status = e.Status
		page.Error = e.Name()
	}
	return h.Pages.Render(w, r, status, "claim", page)
}
