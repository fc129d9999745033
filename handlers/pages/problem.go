package pages

import "net/http"

// Problem is the data of the error page.
type Problem struct {
	Status int
	// Code names the messages "error.<code>.title" and "error.<code>". Where
	// there are none, Fallback's are used and Detail is shown beneath.
	Code, Fallback, Detail string
	RequestID              string
	// Retry is where the page's one button leads.
	Retry string
	// KeepsFragment gives that address the fragment of the page's own.
	KeepsFragment bool
}

// Problem writes the error page.
func (p *Renderer) Problem(w http.ResponseWriter, r *http.Request, problem Problem) {
	if !p.messages.has("error." + problem.Code + ".title") {
		problem.Code = problem.Fallback
	} else if problem.Code != problem.Fallback {
		problem.Detail = ""
	}
	if err := p.Render(w, r, problem.Status, "problem", problem); err != nil {
		http.Error(w, http.StatusText(problem.Status), problem.Status)
	}
}
