package caddymodule

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/postern-auth/postern/handlers/gate"
)

// GateMatchers is the options of a gate that take Caddy's matchers.
type GateMatchers struct {
	// A request that matches any of these sets needs no credential. Default: none.
	PublicWhenRaw caddyhttp.RawMatcherSets `json:"public_when,omitempty" caddy:"namespace=http.matchers"`

	// publicWhenPaths has the patterns of the sets' own `path` matchers.
	publicWhenPaths []string
	publicWhen      caddyhttp.MatcherSets
	// opensByURL says that a rewrite can change whether a set matches.
	opensByURL bool
	// opensAllPathsBut says that a set names the paths that stay closed, as `not path /admin/*` does.
	opensAllPathsBut bool
}

// parsePublicWhen reads `public_when { <matchers> }`, or one matcher on the same line.
func (m *GateMatchers) parsePublicWhen(d *caddyfile.Dispenser) error {
	// The segment keeps the matchers' parser from reading on, into the gate's next line.
	segment := d.NextSegment()
	if err := checkOneMatcherALine(segment[1:]); err != nil {
		return err
	}
	block := caddyfile.NewDispenser(segment)
	block.Next()
	set, err := caddyhttp.ParseCaddyfileNestedMatcherSet(block)
	if err != nil {
		return err
	}
	m.PublicWhenRaw = append(m.PublicWhenRaw, set)
	for _, token := range segment {
		if raw, isMatcher := set[token.Text]; isMatcher {
			if err := checkMatcher(token.Text, raw); err != nil {
				return atLine(token, err)
			}
		}
	}
	return atLine(segment[0], checkMatcherSet(set))
}

// loadConditions provisions the matchers. forwarded says that they will see a
// request that another proxy received, of which Caddy's placeholders know nothing.
func (m *GateMatchers) loadConditions(ctx caddy.Context, forwarded bool) ([]gate.Condition, error) {
	conditions := make([]gate.Condition, len(m.PublicWhenRaw))
	for i, set := range m.PublicWhenRaw {
		if err := checkMatcherSet(set); err != nil {
			return nil, err
		}
		if err := expandSecrets(set); err != nil {
			return nil, err
		}
		// Read now, since Caddy's own copy will be in lower case.
		_ = json.Unmarshal(set["path"], &conditions[i].Paths)
	}
	loaded, err := ctx.LoadModule(m, "PublicWhenRaw")
	if err != nil {
		return nil, fmt.Errorf("public_when: %w", err)
	}
	var sets caddyhttp.MatcherSets
	if err := sets.FromInterface(loaded); err != nil {
		return nil, fmt.Errorf("public_when: %w", err)
	}
	m.publicWhen = sets
	matchers := slices.Concat(sets...)
	m.opensByURL = slices.ContainsFunc(matchers, func(matcher any) bool { return inputsOf(matcher).url })
	m.opensAllPathsBut = slices.ContainsFunc(matchers, func(matcher any) bool { return inputsOf(matcher).path && !isPositiveMatcher(matcher) })
	for i, set := range sets {
		c := &conditions[i]
		c.Matches = func(r *http.Request, u *url.URL) bool { return matchesAt(set, r, u, forwarded) }
		describeCondition(c, set)
		m.publicWhenPaths = append(m.publicWhenPaths, c.Paths...)
	}
	return conditions, nil
}

// matchesAt takes a matcher's error for no match.
func matchesAt(set caddyhttp.MatcherSet, r *http.Request, u *url.URL, forwarded bool) bool {
	match := runMatcher
	var mapHandlers []caddyhttp.MiddlewareHandler
	if trace := traceOf(r); trace != nil {
		match = trace.match
		mapHandlers = trace.site.mapHandlers
	}
	if forwarded || *u != *r.URL {
		r = probeOf(r, r.Method, u, r.Header, mapHandlers)
	}
	return every(set, func(matcher any) bool {
		matches, err := match(matcher, r)
		return matches && err == nil
	})
}

func describeCondition(c *gate.Condition, set caddyhttp.MatcherSet) {
	// The gate can hold a path to a pattern only where it reads the pattern as Caddy does.
	if slices.ContainsFunc(c.Paths, func(pattern string) bool { return strings.ContainsAny(pattern, "{%") }) {
		c.Paths = nil
	}
	for _, matcher := range set {
		if _, isPath := matcher.(*caddyhttp.MatchPath); isPath && c.Paths != nil {
			continue
		}
		inputs := inputsOf(matcher)
		c.ReadsPath = c.ReadsPath || inputs.path
		c.ReadsAddress = c.ReadsAddress || inputs.address
		c.ReadsMethod = c.ReadsMethod || inputs.method
		c.DependsOnClient = c.DependsOnClient || inputs.client
	}
}
