package gate

import (
	"slices"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access/trust"
	"github.com/postern-auth/postern/internal/oauth/grant"
)

// tokenSource is where in a request a token is.
type tokenSource uint8

const (
	inAuthorization tokenSource = iota
	inBasicPassword
	// A token in one of these two leaves Authorization to the app.
	inProxyAuthorization
	inTokenHeader
)

// presentedToken is what a request's headers have for the gate.
type presentedToken struct {
	// credential is set for a token that is meant for the gate.
	credential
	// cached is set where the cache has the token's caller.
	cached *cachedCaller
	source tokenSource
	// dpopScheme says that the token came under the scheme DPoP, and not Bearer.
	dpopScheme bool

	// unknownIssuer marks a bearer token that is neither Postern's nor a trusted issuer's.
	unknownIssuer bool
	// ambiguous marks a token for the gate that came beside another header for the same purpose.
	ambiguous bool
}

// isForGate is false for the app's own token, which stays on the request.
func (t *presentedToken) isForGate() bool { return t.namespace != nil || t.source == inTokenHeader }

func (t *presentedToken) isInAuthorization() bool {
	return t.source == inAuthorization || t.source == inBasicPassword
}

// findToken says whose token the request has. It verifies nothing, and parses
// no token that the cache has.
func (g *Gate) findToken(req *request) presentedToken {
	if req.tokenHeader == nil && req.proxyAuthorization == nil {
		return g.findTokenIn(req, req.authorization, inAuthorization)
	}
	named := g.findTokenIn(req, req.tokenHeader, inTokenHeader)
	proxy := g.findTokenIn(req, req.proxyAuthorization, inProxyAuthorization)
	switch {
	case named.ambiguous || proxy.ambiguous:
		return presentedToken{ambiguous: true}
	case named.isForGate() && proxy.isForGate():
		return presentedToken{ambiguous: true}
	case named.isForGate():
		return named
	case proxy.isForGate():
		return proxy
	}
	found := g.findTokenIn(req, req.authorization, inAuthorization)
	if proxy.unknownIssuer && !found.isForGate() {
		found.unknownIssuer = true
	}
	return found
}

// findTokenIn reads the values of one header.
func (g *Gate) findTokenIn(req *request, values []string, source tokenSource) presentedToken {
	if len(values) == 0 {
		return presentedToken{}
	}
	if len(values) > 1 {
		isForGate := func(value string) bool {
			token := g.findTokenIn(req, []string{value}, source)
			return token.isForGate()
		}
		return presentedToken{ambiguous: slices.ContainsFunc(values, isForGate)}
	}
	token := g.parseToken(req, values[0], source)
	if token.text == "" {
		return presentedToken{}
	}
	token.cached, token.namespace = g.findCachedToken(digestOf(token.text), req)
	if token.cached == nil {
		token.namespace = g.namespaceOf(token.text)
	}
	if !token.isForGate() {
		return presentedToken{unknownIssuer: true}
	}
	return token
}

// parseToken leaves the text empty if a header's value has no token.
func (g *Gate) parseToken(req *request, value string, source tokenSource) presentedToken {
	token := presentedToken{source: source}
	var isBearer bool
	if token.text, isBearer = web.CutScheme(value, "Bearer "); isBearer {
		return token
	}
	if token.text, token.dpopScheme = web.CutScheme(value, "DPoP "); token.dpopScheme {
		return token
	}
	acceptsBasic := g.opts.Basic || req.authorizationIsInherited
	switch {
	case source == inTokenHeader:
		token.text = strings.TrimSpace(value)
	case source == inAuthorization && acceptsBasic:
		token.text = tokenInBasic(value)
		token.source = inBasicPassword
	}
	return token
}

func (g *Gate) findCachedToken(sum digest, req *request) (*cachedCaller, *namespace) {
	if caller := g.cache.find(ownTokens, sum, req.now); caller != nil {
		return caller, ownTokens
	}
	for _, ns := range g.trusted {
		if caller := g.cache.find(ns, sum, req.now); caller != nil {
			return caller, ns
		}
	}
	return nil, nil
}

// namespaceOf goes by a token's prefix or its unverified iss claim. It returns
// nil for an app's own token.
func (g *Gate) namespaceOf(text string) *namespace {
	issuer := trust.ClaimedIssuer(text)
	looksLikeOurs := issuer == g.site.Issuer || strings.HasPrefix(text, grant.PersonalPrefix)
	if looksLikeOurs && g.cache.hasAccounts() {
		return ownTokens
	}
	for _, ns := range g.trusted {
		if ns.issuer.Issuer == issuer {
			return ns
		}
	}
	return nil
}
