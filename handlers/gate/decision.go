package gate

import "net/http"

// decide reports whether the request may pass. If not it has answered, and never with 2xx.
func (g *Gate) decide(w http.ResponseWriter, req *request, a *Admission) bool {
	req.now = g.cache.now()
	req.clientHeaders = g.headers.scrub(req.Header)
	a.inherit(req)

	if MayHaveOwnParams(req.uri) && g.answerOwnParams(w, *req) {
		return false
	}
	if g.readsAddress {
		if err := g.checkNetwork(req); err != nil {
			g.writeRefusal(w, *req, nil, err)
			return false
		}
	}

	req.token = g.findToken(req)
	result, err := g.checkCredential(req, a.outer)
	exemption, whyNotPublic := g.exemptionOf(req)
	if err != nil && exemption == notExempt {
		a.setCaller(&result) // the placeholders say who was refused
		req.whyNotPublic = whyNotPublic
		g.refuse(w, *req, result.caller, err)
		return false
	}

	if len(g.cache.usedApps.gates) > 0 && err == nil && g.owesVisits(req) {
		g.afterHandoff(w, *req, nil, g.startHandoff(w, *req, g.opts.RequireMFA))
		return false
	}

	outcome := anonymous
	if err == nil && exemption != exemptPreflight {
		outcome = passed
		a.setCaller(&result)
	}
	a.notForEveryone = exemption == notExempt || exemption == exemptClient || len(g.networks) > 0
	a.wantsEventStream = req.wantsEventStream
	a.saveForInnerGates(req, &result)
	g.removeCredentials(req, a)
	g.setIdentityHeaders(req.Header, a)
	g.cache.counters.decisions[outcome].Add(1)
	return true
}

// checkResult is what the check of a request's credential found.
type checkResult struct {
	// caller is also set beside an error, if the caller is known and is refused.
	caller     *cachedCaller
	credential credential
	// proofChecked says that the request's DPoP proof is good, and is now used up.
	proofChecked bool
	// assertion is the value for [AssertionHeader], where the gate signs one.
	assertion string
}

// checkCredential returns a nil error if the request's credential lets it pass.
// outer is the admission of the gate before this one on the request, or nil.
func (g *Gate) checkCredential(req *request, outer *Admission) (checkResult, error) {
	caller, cred, err := g.authenticate(req)
	if err != nil {
		return checkResult{}, err
	}
	if outer.admittedAnother(caller, cred) {
		return checkResult{}, errTwoCallers
	}
	result := checkResult{caller: caller, credential: cred}
	if err := g.authorizeCached(caller); err != nil {
		return result, err
	}

	// Last of the checks, since it uses the proof up and writes to the store.
	if caller.isKeyBound() && !outer.hasCheckedProof() {
		if err := g.checkProof(req, caller); err != nil {
			return checkResult{}, err
		}
		result.proofChecked = true
	}

	if g.opts.Assertion && g.originURL(req) == "" {
		return result, errMisdirected.Because(req.whyNoOrigin())
	}
	g.cache.recordUse(caller, req.now)
	if g.opts.Assertion {
		result.assertion, err = g.assertion(req, caller, g.sentValue(caller, fieldGroups, outer))
	}
	return result, err
}

// authenticate returns who presents a good credential that is meant for this gate.
// A token for the gate decides alone: no cookie makes up for a bad token.
func (g *Gate) authenticate(req *request) (*cachedCaller, credential, error) {
	if req.token.ambiguous {
		return nil, credential{}, errSeveralTokens
	}
	if req.token.isForGate() {
		caller, err := g.authenticateToken(req)
		return caller, req.token.credential, err
	}
	return g.authenticateCookie(req)
}
