package gate

import (
	"net/http"
	"strings"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web"
)

type deniedPage struct {
	App                        pages.Label
	Username, Email, RequestID string
	// Reason is the refusal's code.
	Reason        string
	Switch, Retry string
	// Unread is the label of the provider whose groups `deny` needs, if that is why.
	Unread string
}

// showDenied says who is signed in, and offers another account or a second factor.
func (g *Gate) showDenied(w http.ResponseWriter, req *request, caller *cachedCaller, e *web.Error) error {
	retry, err := g.handoffURL(w, req, req.returnURI(), requestClaims{SecondFactor: g.opts.RequireMFA})
	if err != nil {
		return err
	}
	return g.site.Pages.Render(w, req.Request, e.Status, "gate_denied", deniedPage{
		App:       g.hooks.Label,
		Username:  caller.get(fieldUsername),
		Email:     caller.get(fieldEmail),
		RequestID: e.RequestID,
		Reason:    e.Name(),
		Unread:    g.unreadProviderLabel(e),
		Switch:    retry + "&" + switchParam + "=1",
		Retry:     retry,
	})
}

func (g *Gate) showProblem(w http.ResponseWriter, req *request, e *web.Error) {
	problem := problemOf(e, g.retryAddress(req, e))
	if e.Code == codeUnauthenticated {
		problem.Detail = "" // the page says as much
	}
	g.site.Pages.Problem(w, req.Request, problem)
}

// retryAddress returns where the button of a refusal's page leads, or nothing.
func (g *Gate) retryAddress(req *request, e *web.Error) string {
	if req.origin == nil || !g.cache.hasAccounts() || !strings.HasPrefix(req.uri, "/") {
		return ""
	}
	address := req.origin.url + req.returnURI()
	// A plain GET of the address might not meet this gate, or be public there.
	signInHelps := e.Code == codeUnauthenticated || e.Code == errCookiesBlocked.Code
	switch {
	case !signInHelps:
		return address
	case g.opts.RequireMFA:
		return withParam(address, signInParam+"="+signInWithSecondFactor)
	}
	return withParam(address, signInParam)
}

// returnURI is the page to come back to after a refusal. For a form that is the
// page which held it, since the form's own address may take no GET.
func (req *request) returnURI() string {
	uri := req.uri
	path, fromThisOrigin := strings.CutPrefix(req.Referer(), req.origin.url+"/")
	if req.Method != http.MethodGet && fromThisOrigin {
		uri, _, _ = strings.Cut("/"+path, "#")
	}
	_, uri = cutOwnParams(uri)
	return uri
}

// problemOf returns the page for an error, whose button leads to an address, if there is one.
func problemOf(e *web.Error, address string) pages.Problem {
	return pages.Problem{
		Status:        e.Status,
		Code:          e.Name(),
		Fallback:      web.Refuse(e.Status, "", "").Name(),
		Detail:        e.Message,
		RequestID:     e.RequestID,
		Retry:         address,
		KeepsFragment: address != "",
	}
}
