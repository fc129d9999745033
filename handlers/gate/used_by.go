package gate

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/postern-auth/postern/internal/urls"
)

// usedBy is the origins whose pages call a gate's app.
type usedBy []string

func parseUsedBy(texts []string) (usedBy, error) {
	for _, text := range texts {
		if _, err := urls.ParseOrigin(text); err != nil {
			return nil, fmt.Errorf("used_by: %w", err)
		}
	}
	return urls.BrowserOrigins(texts), nil
}

// admitsPreflight reports whether a CORS preflight may go on to the app.
func (g *Gate) admitsPreflight(req *request) bool {
	return g.opts.Preflight || g.isFromUser(req)
}

// isFromUser reports whether a request is from a page that `used_by` names.
func (g *Gate) isFromUser(req *request) bool {
	from := req.Header["Origin"]
	return len(from) == 1 && slices.Contains(g.usedBy, from[0])
}

// shareRefusal lets a page that `used_by` names read a refusal, which it would otherwise take for a network error.
func (g *Gate) shareRefusal(header http.Header, req *request) {
	if !g.isFromUser(req) {
		return
	}
	header.Set("Access-Control-Allow-Origin", req.Header.Get("Origin"))
	header.Set("Access-Control-Allow-Credentials", "true")
	header.Add("Access-Control-Expose-Headers", "WWW-Authenticate, Retry-After")
	header.Add("Vary", "Origin")
}

// UsedByFault is a reason why a page that `used_by` names will not have the gate's cookie.
type UsedByFault struct{ Problem, Fix string }

// UsedByFaults must not be called until the config has loaded all its gates.
func (g *Gate) UsedByFaults() []UsedByFault {
	var faults []UsedByFault
	for _, user := range g.usedBy {
		page, _ := url.Parse(user) // checked at load
		own := g.namedOrigins()
		getsCookie := func(u *url.URL) bool { return mayBeSameSite(u, page) || urls.Loopback(u.Hostname()) }
		switch {
		case !g.cache.IsGatedOrigin(user):
			faults = append(faults, UsedByFault{
				Problem: "`used_by` names " + user + ", which has no gate in this config, so its pages sign nobody in here",
				Fix:     "check its scheme, host and port; give that site a postern_gate, or list it under `origins` in its gate's block",
			})
		case len(own) == 0:
			faults = append(faults, UsedByFault{
				Problem: "`used_by` cannot set this gate's cookie, since the gate has no origin that is named in full",
				Fix:     "list the origin that the pages call under `origins` in this gate's block",
			})
		case !slices.ContainsFunc(own, getsCookie):
			faults = append(faults, UsedByFault{
				Problem: "`used_by` names " + user + ", which has another domain or scheme, so browsers keep this gate's cookie from its calls",
				Fix:     "give both hosts one scheme and one domain, like https://app.example.com and https://api.example.com",
			})
		}
	}
	return faults
}
