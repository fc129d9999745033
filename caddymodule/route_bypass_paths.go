package caddymodule

import (
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
)

// anySegment stands in a dry run's path for whatever a client may put there.
const anySegment = "any-path"

// asPath returns a path that a pattern matches, and asPattern turns it back for a message.
func asPath(pattern string) string { return strings.ReplaceAll(pattern, "*", anySegment) }

func asPattern(path string) string { return strings.ReplaceAll(path, anySegment, "*") }

// maxPathsTried bounds the time that one host adds to a load.
const maxPathsTried = 1000

// pathsWorthTrying puts each path that the site names below each prefix that it names.
func pathsWorthTrying(nodes []*handlerNode) []string {
	prefixes := []string{""}
	paths := []string{"/" + anySegment + ".php"}
	for _, node := range nodes {
		mountPath := node.mountPath()
		for _, pattern := range append(node.mentionedPatterns(), "/") {
			if strings.HasPrefix(pattern, "*") {
				pattern = "/" + pattern
			}
			prefix, _, _ := strings.Cut(pattern, "*")
			prefixes = append(prefixes, mountPath+strings.TrimSuffix(prefix, "/"))
			paths = append(paths, asPath(pattern))
		}
	}
	slices.Sort(prefixes)
	prefixes = slices.Compact(prefixes)
	paths = append(paths, withoutPrefixes(paths, prefixes)...)
	slices.Sort(paths)
	paths = slices.Compact(paths)
	// The plain path goes below every prefix first, in case the bound cuts the list short.
	paths = slices.Insert(paths, 0, "/"+anySegment)
	var all []string
	for _, path := range paths {
		for _, prefix := range prefixes {
			all = append(all, prefix+path)
			if len(all) == maxPathsTried {
				return all
			}
		}
	}
	return all
}

// withoutPrefixes returns what is left of the paths that begin with one of the sorted prefixes.
func withoutPrefixes(paths, prefixes []string) []string {
	var rests []string
	for _, path := range paths {
		for i := 1; i < len(path); i++ {
			if _, isPrefix := slices.BinarySearch(prefixes, path[:i]); isPrefix && path[i] == '/' {
				rests = append(rests, path[i:])
			}
		}
	}
	return rests
}

// matchedPatterns returns the path patterns in the matchers that lead to a handler.
func (n *handlerNode) matchedPatterns() []string {
	var patterns []string
	for _, route := range n.chain {
		patterns = append(patterns, patternsIn(route.MatcherSets)...)
	}
	return patterns
}

// mentionedPatterns adds the patterns in the handler's own options.
func (n *handlerNode) mentionedPatterns() []string {
	patterns := n.matchedPatterns()
	rewriter, _ := n.handler.(*rewrite.Rewrite)
	if proxy := n.proxy(); proxy != nil {
		rewriter = proxy.Rewrite
	}
	if rewriter != nil {
		patterns = append(patterns, path.Join("/", rewriter.StripPathPrefix))
		for _, replaced := range rewriter.URISubstring {
			patterns = append(patterns, path.Join("/", replaced.Find))
		}
		for _, replaced := range rewriter.PathRegexp {
			patterns = append(patterns, literalStart(replaced.Find))
		}
	}
	if n.isGate() {
		patterns = append(patterns, n.gate().Public...)
		patterns = append(patterns, patternsIn(n.gate().publicWhen)...)
	}
	return patterns
}

func patternsIn(sets []caddyhttp.MatcherSet) []string {
	var patterns []string
	for _, matcher := range slices.Concat(sets...) {
		switch m := matcher.(type) {
		case *caddyhttp.MatchPath:
			patterns = append(patterns, *m...)
		case *caddyhttp.MatchPathRE:
			patterns = append(patterns, literalStart(m.Pattern))
		case *caddyhttp.MatchNot:
			patterns = append(patterns, patternsIn(m.MatcherSets)...)
		}
	}
	return patterns
}

// literalStart returns a pattern for the paths that begin as a regular expression does.
func literalStart(expression string) string {
	var start string
	if compiled, err := regexp.Compile(strings.TrimPrefix(expression, "^")); err == nil {
		start, _ = compiled.LiteralPrefix()
	}
	return "/" + strings.TrimPrefix(start, "/") + "*"
}
