package caddymodule

import (
	"net/http"

	"github.com/postern-auth/postern/handlers/gate"
)

// answerOwnParams has a gate answer a step of a sign-in or sign-out, and reports whether one did.
// Such a request is a plain GET, which a gate for forms or for part of the site would never see.
func (s *site) answerOwnParams(w http.ResponseWriter, r *http.Request) bool {
	if !gate.MayHaveOwnParams(r.URL.RawQuery) {
		return false
	}
	// An origin's gates share its cookie, so any will do. One for this path knows best what to ask for.
	var forPath, others []*gate.Gate
	for _, node := range s.gates {
		switch {
		case !node.chain.allowsHost(r.Host):
		case node.chain.allowsPath(r.URL.Path):
			forPath = append(forPath, node.gate().gate)
		default:
			others = append(others, node.gate().gate)
		}
	}
	return gate.AnswerOwnParams(w, r, append(forPath, others...))
}
