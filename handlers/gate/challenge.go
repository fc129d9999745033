package gate

import (
	"net/http"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/dpop"
)

const basicChallenge = `Basic realm="postern", charset="UTF-8"`

// setChallenges sets WWW-Authenticate.
func (g *Gate) setChallenges(header http.Header, req *request, e *web.Error) {
	needsChallenge := e.Status == http.StatusUnauthorized || e.Code == codeInsufficientScope || e.Code == codeInvalidRequest
	if !needsChallenge {
		return
	}
	if g.resource != nil {
		header.Add("Access-Control-Expose-Headers", "WWW-Authenticate")
	}
	bearer := g.bearerChallenge(req, e)
	// Some clients and proxies read only the first, so that is the one which this client is likelier to want.
	sentBearer := req.token.isForGate() && req.token.source != inBasicPassword
	switch {
	case e.Status != http.StatusUnauthorized || !g.offersBasic(req):
		header["Www-Authenticate"] = []string{bearer}
	case sentBearer || g.resource != nil:
		header["Www-Authenticate"] = []string{bearer, basicChallenge}
	default:
		header["Www-Authenticate"] = []string{basicChallenge, bearer}
	}
}

func (g *Gate) offersBasic(req *request) bool {
	// Only a challenge makes a browser forget a token that has ended.
	if req.token.source == inBasicPassword {
		return !req.mayBeForged()
	}
	return g.opts.Basic && !req.isFromBrowser()
}

// bearerChallenge follows RFC 6750 §3, RFC 9449 §7.1 and RFC 9728 §5.1.
func (g *Gate) bearerChallenge(req *request, e *web.Error) string {
	challenge := `Bearer realm="postern"`
	if req.token.dpopScheme {
		challenge = `DPoP algs="` + strings.Join(dpop.Algorithms, " ") + `"`
	}
	switch e.Code {
	case codeInvalidRequest, codeInvalidToken, codeInvalidProof, codeInsufficientScope:
		challenge += `, error="` + e.Code + `"`
	}
	// No value can have a quote or a backslash: scopes and resources are checked at load.
	if scopes := g.advertisedScopes(); len(scopes) > 0 {
		challenge += `, scope="` + strings.Join(scopes, " ") + `"`
	}
	if g.resource != nil {
		challenge += `, resource_metadata="` + g.addresses().metadataURL + `"`
	}
	return challenge
}
