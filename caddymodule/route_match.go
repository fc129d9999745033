package caddymodule

import (
	"context"
	"net/http"
	"regexp"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// enters reports whether a route matches. A matcher that fails counts for the gates.
func (j *journey) enters(route *routeNode, r *http.Request) bool {
	if len(route.MatcherSets) == 0 {
		return true
	}
	holds := func(matcher any) bool {
		matches, err := j.matches(matcher, r)
		return matches || err != nil && j.site.holdsGate[route]
	}
	return slices.ContainsFunc(route.MatcherSets, func(set caddyhttp.MatcherSet) bool {
		return !slices.ContainsFunc(set, func(matcher any) bool { return !holds(matcher) })
	})
}

// namesOnly reports whether one of a route's matchers names the first request's address, and not the second's.
func (j *journey) namesOnly(route *routeNode, first, second *http.Request) bool {
	return slices.ContainsFunc(slices.Concat(route.MatcherSets...), func(matcher any) bool {
		if !namesAddresses(matcher) {
			return false
		}
		namesFirst, _ := j.matches(matcher, first)
		namesSecond, _ := j.matches(matcher, second)
		return namesFirst && !namesSecond
	})
}

func (n *routeNode) hasNamingMatcher() bool {
	return slices.ContainsFunc(n.MatcherSets, func(set caddyhttp.MatcherSet) bool { return slices.ContainsFunc(set, namesAddresses) })
}

// exemption finds the ways to write "all paths but" in an expression.
var exemption = regexp.MustCompile(`![^=]|path}\s*!=|false`)

// namesAddresses reports whether a matcher can pick addresses out, as opposed to leaving some out.
func namesAddresses(matcher any) bool {
	if expression, ok := matcher.(*caddyhttp.MatchExpression); ok {
		return !exemption.MatchString(expression.Expr)
	}
	switch caddy.GetModuleName(matcher) {
	case "path", "path_regexp", "url_pattern", "query", "method", "file", "vars", "vars_regexp":
		return true
	}
	return false
}

// matchers returns a route's matchers of one type, from all of its sets.
func matchers[M any](route *caddyhttp.Route) (found []M, inEverySet bool) {
	inEverySet = len(route.MatcherSets) > 0
	for _, set := range route.MatcherSets {
		before := len(found)
		for _, matcher := range set {
			if m, ok := matcher.(M); ok {
				found = append(found, m)
			}
		}
		inEverySet = inEverySet && len(found) > before
	}
	return found, inEverySet
}

// takesHost reports false if the host matchers on the trail turn a host away.
func (t trail) takesHost(host string) bool {
	r := (&http.Request{Host: host}).WithContext(context.WithValue(context.Background(), caddy.ReplacerCtxKey, caddy.NewReplacer()))
	for _, route := range t {
		hosts, demanded := matchers[*caddyhttp.MatchHost](route)
		if demanded && !slices.ContainsFunc(hosts, func(m *caddyhttp.MatchHost) bool { return m.Match(r) }) {
			return false
		}
	}
	return true
}
