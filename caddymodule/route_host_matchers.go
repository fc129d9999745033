package caddymodule

import (
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// This file has the ways in which a matcher can name a host.

// namedHosts returns the hosts and wildcards that the chain's matchers pick out, and none that they only leave out.
func (c routeChain) namedHosts() []string {
	var hosts []string
	for _, route := range c {
		for _, matcher := range slices.Concat(route.MatcherSets...) {
			for _, host := range hostsNamedBy(matcher) {
				hosts = append(hosts, withoutPort(caddy.NewReplacer().ReplaceKnown(host, "")))
			}
		}
	}
	return hosts
}

func hostsNamedBy(matcher any) []string {
	switch m := matcher.(type) {
	case *caddyhttp.MatchHost:
		return *m
	case *caddyhttp.MatchHeader:
		return (*m)["Host"]
	case *caddyhttp.VarsMatcher:
		return (*m)[hostPlaceholder]
	case *caddyhttp.MatchExpression:
		return hostsInExpression(m.Expr)
	}
	return nil
}

const hostPlaceholder = "{http.request.host}"

func isHostPlaceholder(text string) bool {
	return text == hostPlaceholder || text == "{http.request.hostport}"
}

func withoutPort(host string) string {
	if name, _, err := net.SplitHostPort(host); err == nil {
		return name
	}
	return host
}

const quotedPattern = `(?:'[^']*'|"[^"]*")`

var (
	quotedText = regexp.MustCompile(quotedPattern)
	// hostTest finds host('a', 'b'), {host} == 'a', {host} != 'a' and {host} in ['a', 'b'].
	hostTest = regexp.MustCompile(`\bhost\((?:` + quotedPattern + `|[\s,])*\)|` +
		regexp.QuoteMeta(hostPlaceholder) + `\s*(?:[=!]=\s*` + quotedPattern + `|in\s*\[(?:` + quotedPattern + `|[\s,])*\])`)
	// negatedTest finds one call or comparison that is negated by itself.
	negatedTest = regexp.MustCompile(`!\s*\w+\([^()]*\)|\{[^{}]*\}\s*!=\s*` + quotedPattern)
	// otherNegation finds what can turn any part of an expression into its opposite.
	otherNegation = regexp.MustCompile(`[!?]|\bfalse\b`)
)

func hostsInExpression(expression string) []string {
	expression = negatedTest.ReplaceAllString(expression, "")
	if otherNegation.MatchString(quotedText.ReplaceAllString(expression, "")) {
		return nil
	}
	var hosts []string
	for _, test := range hostTest.FindAllString(expression, -1) {
		for _, quoted := range quotedText.FindAllString(test, -1) {
			hosts = append(hosts, strings.Trim(quoted, `'"`))
		}
	}
	return hosts
}

// readsOnlyHost reports whether a matcher gives one verdict for all the requests of a host.
func readsOnlyHost(matcher any) bool {
	switch m := matcher.(type) {
	case *caddyhttp.MatchHost:
		// Of the placeholders, only those of the environment are known at load.
		return !strings.Contains(caddy.NewReplacer().ReplaceKnown(strings.Join(*m, " "), ""), "{")
	case *caddyhttp.MatchNot:
		return every(slices.Concat(m.MatcherSets...), readsOnlyHost)
	case *caddyhttp.MatchExpression:
		return strings.Trim(hostTest.ReplaceAllString(m.Expr, ""), "!&|() \t\r\n") == ""
	}
	return false
}

// hostProbe is a request of which only the host is known.
type hostProbe struct{ request *http.Request }

func newHostProbe(host string) hostProbe {
	r := &http.Request{Host: host, URL: &url.URL{Path: "/"}, Header: http.Header{}}
	return hostProbe{caddyhttp.PrepareRequest(r, caddy.NewReplacer(), nil, nil)}
}

func (p hostProbe) matches(matcher any) bool {
	matches, _ := runMatcher(matcher, p.request)
	return matches
}

// alwaysMatches reports whether every request for the host matches a route.
func (p hostProbe) alwaysMatches(route *caddyhttp.Route) bool {
	return len(route.MatcherSets) == 0 ||
		anySetMatches(route.MatcherSets, func(matcher any) bool { return readsOnlyHost(matcher) && p.matches(matcher) })
}

// mayAllow reports false if the chain's matchers reject every request for the host.
func (c routeChain) mayAllow(p hostProbe) bool {
	mayMatch := func(matcher any) bool { return !readsOnlyHost(matcher) || p.matches(matcher) }
	return every(c, func(route *caddyhttp.Route) bool {
		return len(route.MatcherSets) == 0 || anySetMatches(route.MatcherSets, mayMatch)
	})
}
