package gate

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
)

// exemption is why a request needs no credential.
type exemption uint8

const (
	notExempt exemption = iota
	// exemptPreflight passes without a caller, whatever credential it has.
	exemptPreflight
	// exemptPublic passes with its caller if its credential would pass, and else without.
	exemptPublic
	// exemptClient is exemptPublic for this client alone, so no shared cache may keep the response.
	exemptClient
)

// Condition is one `public_when` block. The server runs its matchers, and the
// gate holds the request to the rules that it has for paths and addresses.
type Condition struct {
	// Matches reports whether the request would match with that URL.
	Matches func(*http.Request, *url.URL) bool
	// Paths are the patterns of the block's own `path` matcher, as they were written.
	Paths []string
	// ReadsPath says that some other matcher may look at the path.
	ReadsPath bool
	// ReadsAddress says that a matcher may look at the client's address.
	ReadsAddress bool
	// ReadsMethod says that a matcher may look at the method.
	ReadsMethod bool
	// DependsOnClient says that two clients may get different verdicts for one method and URL.
	DependsOnClient bool
}

type condition struct {
	Condition
	patterns pathPatterns
}

func compileConditions(all []Condition) []condition {
	compiled := make([]condition, len(all))
	for i, c := range all {
		compiled[i].Condition = c
		for _, text := range c.Paths {
			compiled[i].patterns = append(compiled[i].patterns, newPathPattern(text))
		}
	}
	return compiled
}

// IsPublic reports whether a request would need no credential at this gate, if its URL were u.
func (g *Gate) IsPublic(r *http.Request, u *url.URL) bool {
	found, _ := g.findPublic(&request{Request: r, appPath: u})
	return found != notExempt
}

// exemptionOf may give a reason beside notExempt, for a request that looks public and is not.
func (g *Gate) exemptionOf(req *request) (exemption, error) {
	// Passing such a request would give the app a token that is meant for the gate.
	if req.token.ambiguous {
		return notExempt, nil
	}
	if req.isPreflight() && g.admitsPreflight(req) {
		return exemptPreflight, nil
	}
	found, whyNot := g.findPublic(req)
	if found != notExempt && req.namesDestination() && !g.destinationIsPublic(*req) {
		return notExempt, errClosedDestination
	}
	return found, whyNot
}

// findPublic applies `public` and `public_when`.
func (g *Gate) findPublic(req *request) (found exemption, whyNot error) {
	if req.appPath == nil || len(g.public)+len(g.conditions) == 0 {
		return notExempt, nil
	}
	public, whyNot := g.public.match(req.appPath, g.addresses().refusesBelow)
	if public {
		return exemptPublic, nil
	}
	for i := range g.conditions {
		c := &g.conditions[i]
		met, reason := g.meets(req, c)
		switch {
		case !met:
			whyNot = cmp.Or(whyNot, reason)
		case c.DependsOnClient:
			found = exemptClient
		default:
			return exemptPublic, nil
		}
	}
	if found != notExempt {
		return found, nil
	}
	return notExempt, whyNot
}

func (g *Gate) meets(req *request, c *condition) (met bool, whyNot error) {
	if c.ReadsAddress && req.addressErr != nil {
		return false, fmt.Errorf("`public_when` needs the client's address, but %w", req.addressErr)
	}
	if c.ReadsMethod && req.methodIsUnknown {
		return false, errNoForwardedMethod
	}
	if !c.Matches(req.Request, req.appPath) {
		return false, nil
	}
	if c.ReadsPath && !isPlain(req.appPath) {
		return false, fmt.Errorf("`public_when` matches, but %w", errTwoReadings)
	}
	if len(c.patterns) > 0 {
		if listed, whyNot := c.patterns.match(req.appPath, g.addresses().refusesBelow); !listed {
			return false, cmp.Or(whyNot, errSpelledOtherwise)
		}
	}
	if c.ReadsAddress {
		g.warnOfSharedAddress(req.Request, g.clientAddress(req.Request))
	}
	return true, nil
}
