package oauth

import (
	"net/http"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/directory"
)

type selectPage struct {
	Client, Request, AddURL string
	Accounts                []*directory.Person
}

// askAccount offers those of the browser's accounts that could answer the request.
func (h handler) askAccount(w http.ResponseWriter, r *http.Request, req *request) error {
	present, err := h.BrowserAccounts(r)
	if err != nil {
		return err
	}
	page := selectPage{Client: req.client.DisplayName()}
	for _, caller := range present {
		if req.mismatch(caller) == nil {
			page.Accounts = append(page.Accounts, caller.Person)
		}
	}
	another := web.Login{Fresh: true}
	if len(page.Accounts) == 0 {
		return h.signIn(w, r, req, another)
	}
	if another, err = h.loginFor(r, req, another); err != nil {
		return err
	}
	params, err := h.suspend(r, req)
	if err != nil {
		return err
	}
	page.Request, page.AddURL = params.Encode(), another.At("/login")
	return h.Pages.Render(w, r, http.StatusOK, "select_account", page)
}

func (h handler) serveSelect(w http.ResponseWriter, r *http.Request) error {
	form, err := web.ReadForm(r)
	if err != nil {
		return err
	}
	req, err := h.resolveQuery(r, form.Get("request"))
	if err != nil {
		return err
	}
	chosen, err := h.SwitchAccount(w, r, form.Get("account"))
	if err != nil {
		return err
	}
	if chosen != nil { // else it was signed out meanwhile, and the person chooses again
		req.progress.Chosen = chosen.Person.ID
	}
	return h.resume(w, r, req)
}
