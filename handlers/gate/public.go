package gate

import (
	"fmt"
	"net/url"
	"path"
	"strings"
)

// pathPattern is a pattern of `public`, or of a `path` matcher in `public_when`.
type pathPattern struct {
	// text is as configured, and escaped is its literal part as a URL spells it.
	text, escaped string
	kind          patternKind
}

type patternKind uint8

const (
	exactPath patternKind = iota
	pathPrefix
	// pathGlob is any other pattern of Caddy's, such as *.css.
	pathGlob
)

type pathPatterns []pathPattern

func newPathPattern(text string) pathPattern {
	literal, isPrefix := strings.CutSuffix(text, "*")
	p := pathPattern{text: text, escaped: (&url.URL{Path: literal}).EscapedPath()}
	switch {
	case !strings.HasPrefix(literal, "/") || strings.ContainsAny(literal, "*?[{%"):
		p.kind = pathGlob
	case isPrefix:
		p.kind = pathPrefix
	}
	return p
}

func parsePublicPaths(texts []string) (pathPatterns, error) {
	patterns := make(pathPatterns, len(texts))
	for i, text := range texts {
		literal, isPrefix := strings.CutSuffix(text, "*")
		if !validPublicPath(literal, isPrefix) {
			return nil, fmt.Errorf(
				"public: %q must be an exact path like /health, or a prefix like /assets/*, with no query or %%-escapes", text)
		}
		patterns[i] = pathPattern{text: text, escaped: (&url.URL{Path: literal}).EscapedPath()}
		if isPrefix {
			patterns[i].kind = pathPrefix
		}
	}
	return patterns, nil
}

func validPublicPath(literal string, isPrefix bool) bool {
	if !strings.HasPrefix(literal, "/") || strings.Contains(literal, "*") {
		return false
	}
	if isPrefix && !strings.HasSuffix(literal, "/") {
		return false
	}
	return !hasTwoReadings(literal)
}

// match reports whether a path is public. If a pattern lists the path and it is
// not, the error says why. refusesBelow is [Placement.RefusesBelow], and may be nil.
func (patterns pathPatterns) match(u *url.URL, refusesBelow func(prefix string) bool) (public bool, whyNot error) {
	if len(patterns) == 0 || u == nil || u.Opaque != "" {
		return false, nil
	}
	escaped := u.EscapedPath()
	for _, p := range patterns {
		if !p.lists(u.Path, escaped) {
			if folder, _ := strings.CutSuffix(p.escaped, "/"); p.kind == pathPrefix && escaped == folder {
				whyNot = fmt.Errorf("%s is public, but leaves out the folder without its final slash; list that too", p.text)
			}
			continue
		}
		whyNot = p.checkSpelling(u, refusesBelow)
		if whyNot == nil {
			return true, nil
		}
		whyNot = fmt.Errorf("%s is public, but %w", p.text, whyNot)
	}
	return false, whyNot
}

// lists compares the path as it goes to the app. So /%70ublic is not /public,
// which it would not be to an app that routes before it decodes. Case counts.
func (p pathPattern) lists(decoded, escaped string) bool {
	switch p.kind {
	case exactPath:
		return escaped == p.escaped
	case pathPrefix:
		return strings.HasPrefix(escaped, p.escaped)
	}
	return matchesGlob(p.text, decoded)
}

// matchesGlob follows Caddy's `path` matcher, where a lone * at either end matches slashes too.
func matchesGlob(pattern, decoded string) bool {
	rest, openStart := strings.CutPrefix(pattern, "*")
	literal, openEnd := strings.CutSuffix(rest, "*")
	if openStart && !strings.Contains(literal, "*") {
		if openEnd {
			return strings.Contains(decoded, literal)
		}
		return strings.HasSuffix(decoded, literal)
	}
	matches, _ := path.Match(pattern, decoded)
	return matches
}

// checkSpelling says why an app might take a listed path for one that is not listed.
func (p pathPattern) checkSpelling(u *url.URL, refusesBelow func(prefix string) bool) error {
	if isPlain(u) {
		return nil
	}
	if p.kind != pathPrefix {
		return errTwoReadings
	}
	if refusesBelow != nil && refusesBelow(strings.TrimSuffix(p.text, "*")) {
		return errGuardedBelow
	}
	// The segments that the pattern spells out must be plain, and the rest need only stay below them.
	slashes := strings.Count(p.text, "/")
	if !strings.HasSuffix(p.text, "/*") {
		slashes++
	}
	if !isPlain(&url.URL{Path: cutAfterSlashes(u.Path, slashes), RawPath: cutAfterSlashes(u.RawPath, slashes)}) {
		return errTwoReadings
	}
	if mayClimb(u.Path) {
		return errMayClimb
	}
	return nil
}

// cutAfterSlashes returns a path up to and with its nth slash, or all of it.
func cutAfterSlashes(whole string, n int) string {
	segments := strings.SplitAfterN(whole, "/", n+1)
	return strings.Join(segments[:min(n, len(segments))], "")
}
