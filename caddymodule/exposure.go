package caddymodule

import (
	"context"
	"net/http"
	"net/url"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"
)

// servesContent names a handler that hands out the app, or returns nothing.
func servesContent(handler caddyhttp.MiddlewareHandler) string {
	// Caddy's forward_auth is a proxy too, but lets the request go on.
	if proxy, ok := handler.(*reverseproxy.Handler); ok && proxy.Rewrite != nil && len(proxy.HandleResponse) > 0 {
		return ""
	}
	if name := caddy.GetModuleName(handler); name == "reverse_proxy" || name == "file_server" {
		return name
	}
	return ""
}

func isGuard(s *step) bool {
	switch s.handler.(type) {
	case *Gate, *WebhookReceiver:
		return true
	}
	return false
}

// findExposures finds the handlers that answer before the gate or receiver that seems meant to guard them.
func findExposures(server *caddyhttp.Server, steps []*step) []warning {
	var found []warning
	for i, content := range steps {
		name := servesContent(content.handler)
		if name == "" {
			continue
		}
		way := content.trail
		if content.isFrontController() { // its matcher is not the operator's, and takes every path
			name, way = "php_fastcgi", way[:len(way)-1]
		}
		if slices.ContainsFunc(steps[:i], func(s *step) bool { return isGuard(s) && covers(s.trail, way) }) {
			continue
		}
		for j := i + 1; j < len(steps); j++ {
			if !isGuard(steps[j]) || !overtakes(way, steps, j) {
				continue
			}
			guard := caddy.GetModuleName(steps[j].handler)
			found = append(found, warning{
				site:    siteName(server, content.trail),
				problem: "UNPROTECTED: a " + name + " runs ahead of this site's " + guard,
				fix:     "move the " + guard + " to the top level of the site, or give the " + name + " a matcher if it is meant to be open",
			})
		}
	}
	return found
}

// overtakes reports whether content that runs before the gate at steps[at] does
// so by accident. With a matcher of its own it is taken to be open on purpose,
// unless that leaves the gate nothing to guard.
func overtakes(content trail, steps []*step, at int) bool {
	gate := steps[at].trail
	ownContent, ownGate := fork(content, gate)
	if covers(content, gate) {
		return true
	}
	if len(ownContent) > 0 && ownContent[0].Terminal && ownContent[:1].conditional() {
		return false // another site
	}
	if !overlap(ownContent, ownGate) {
		return false
	}
	// A gate that has a block to itself must be meant for what is outside it.
	rest, block := steps[at+1:], slices.IndexFunc(ownGate, (*caddyhttp.Route).Empty)
	if block < 0 || slices.ContainsFunc(rest, func(s *step) bool { return slices.Contains(s.trail, ownGate[block]) }) {
		return false
	}
	// Of two handle blocks only one runs, so there the gate is for what follows them.
	exclusive := len(ownContent) > 0 && ownContent[0].Group != "" && ownContent[0].Group == ownGate[0].Group
	return !exclusive || !slices.ContainsFunc(rest, func(s *step) bool {
		later, _ := fork(s.trail, gate)
		return len(later) == 0 || !later[0].Terminal && later[0].Group != ownGate[0].Group
	})
}

// fork returns what is left of two trails once they part.
func fork(a, b trail) (restOfA, restOfB trail) {
	for len(a) > 0 && len(b) > 0 && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	return a, b
}

func (t trail) conditional() bool {
	return slices.ContainsFunc(t, func(route *caddyhttp.Route) bool { return len(route.MatcherSets) > 0 })
}

// covers reports whether every request that reaches the second handler would
// match the first one's matchers. It can only tell for hosts and paths.
func covers(first, second trail) bool {
	hosts := second.hosts()
	first, second = fork(first, second)
	byPath := false
	for _, route := range first {
		paths, pathInEverySet := matchers[*caddyhttp.MatchPath](route)
		named, _ := matchers[*caddyhttp.MatchHost](route)
		if len(paths)+len(named) != len(slices.Concat(route.MatcherSets...)) || len(paths) > 0 && !pathInEverySet {
			return false
		}
		missesHost := func(host string) bool { return !slices.Contains(trail{route}.hosts(), host) }
		if len(named) > 0 && (len(route.MatcherSets) > 1 || len(hosts) == 0 || slices.ContainsFunc(hosts, missesHost)) {
			return false
		}
		byPath = byPath || len(paths) > 0
	}
	patterns := second.patterns()
	return !byPath || len(patterns) > 0 && !slices.ContainsFunc(patterns, func(p string) bool { return !first.takesPath(p) })
}

// overlap reports false if two trails' paths keep them apart.
func overlap(a, b trail) bool {
	ofA, ofB := a.patterns(), b.patterns()
	return len(ofA) == 0 || len(ofB) == 0 || slices.ContainsFunc(ofA, b.takesPath) || slices.ContainsFunc(ofB, a.takesPath)
}

// patterns returns the paths of the outermost route that demands one. Further
// in, a prefix may have been stripped.
func (t trail) patterns() []string {
	for _, route := range t {
		if paths, demanded := matchers[*caddyhttp.MatchPath](route); demanded {
			var patterns []string
			for _, m := range paths {
				patterns = append(patterns, *m...)
			}
			return patterns
		}
	}
	return nil
}

// takesPath reports false if the path matchers on the trail turn a path away.
func (t trail) takesPath(path string) bool {
	ctx := context.WithValue(context.Background(), caddy.ReplacerCtxKey, caddy.NewEmptyReplacer())
	r := (&http.Request{URL: &url.URL{Path: path}}).WithContext(ctx)
	takes := func(set caddyhttp.MatcherSet) bool {
		return !slices.ContainsFunc(set, func(matcher any) bool { return turnsAway(matcher, r) })
	}
	for _, route := range t {
		if len(route.MatcherSets) > 0 && !slices.ContainsFunc(route.MatcherSets, takes) {
			return false
		}
	}
	return true
}

func turnsAway(matcher any, r *http.Request) bool {
	switch m := matcher.(type) {
	case *caddyhttp.MatchPath:
		matches, _ := m.MatchWithError(r)
		return !matches
	case *caddyhttp.MatchPathRE:
		matches, _ := m.MatchWithError(r)
		return !matches
	}
	return false
}
