package caddymodule

import (
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
)

// anyName stands in a rehearsed path for whatever a client may put there.
const anyName = "any-path"

// maxRehearsals bounds the time that one host adds to a load.
const maxRehearsals = 1000

// pathsWorthTrying puts each path that the site names below each prefix that it names.
func pathsWorthTrying(steps []*step) []string {
	prefixes, paths := []string{""}, []string{"/" + anyName + ".php"}
	note := func(mount, pattern string) {
		if strings.HasPrefix(pattern, "*") {
			pattern = "/" + pattern
		}
		prefix, _, _ := strings.Cut(pattern, "*")
		prefixes = append(prefixes, mount+strings.TrimSuffix(prefix, "/"))
		paths = append(paths, strings.ReplaceAll(pattern, "*", anyName))
	}
	for _, s := range steps {
		mount := strings.Join(s.mountPrefixes(), "")
		for _, pattern := range slices.Concat(s.namedPaths(), []string{"/"}) {
			note(mount, pattern)
		}
	}
	slices.Sort(prefixes)
	prefixes = slices.Compact(prefixes)
	paths = append(paths, withoutPrefixes(paths, prefixes)...)
	slices.Sort(paths)
	paths = slices.Compact(paths)
	// The plain path goes below every prefix first, in case the bound cuts the list short.
	paths = slices.Insert(paths, 0, "/"+anyName)
	var all []string
	for _, path := range paths {
		for _, prefix := range prefixes {
			if all = append(all, prefix+path); len(all) == maxRehearsals {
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
			if _, named := slices.BinarySearch(prefixes, path[:i]); named && path[i] == '/' {
				rests = append(rests, path[i:])
			}
		}
	}
	return rests
}

// namedPaths returns the patterns in the matchers that lead to a step, and in its own options.
func (s *step) namedPaths() []string {
	var patterns []string
	for _, route := range s.trail {
		patterns = append(patterns, patternsIn(route.MatcherSets)...)
	}
	rewriter, _ := s.handler.(*rewrite.Rewrite)
	if proxy := s.proxy(); proxy != nil {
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
	if s.isGate() {
		patterns = append(patterns, s.gate().Public...)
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
