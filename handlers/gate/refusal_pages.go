package gate

import (
	"net/http"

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

// showDenied says who is signed in, and offers another account.
func (g *Gate) showDenied(w http.ResponseWriter, req *request, caller *cachedCaller, e *web.Error) error {
	retry, err := g.handoffURL(w, req, readFlowCookie(req))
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
	problem := pages.Problem{
		Status:    e.Status,
		Code:      e.Name(),
		Fallback:  web.Refuse(e.Status, "", "").Name(),
		Detail:    e.Message,
		RequestID: e.RequestID,
	}
	if req.origin != nil && g.cache.hasAccounts() {
		_, uri, _ := cutCode(req.uri)
		problem.Retry = req.origin.url + uri
	}
	g.site.Pages.Problem(w, req.Request, problem)
}
