package caddymodule

import (
	"cmp"
	"fmt"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
)

// warning is something wrong with a site that Postern cannot put right.
type warning struct{ site, problem, fix string }

// anyName stands in a rehearsed path for whatever a client may put there.
const anyName = "any-path"

// maxRehearsals bounds the time that one host adds to a load.
const maxRehearsals = 1000

func (t *takeover) warnings() []warning {
	l := t.layout()
	found := slices.Concat(findExposures(l.server, l.steps), l.silencedPortals())
	for _, s := range l.sites {
		if s.needsJourneys && !t.reaches(s) {
			found = append(found, warning{
				site:    s.name(),
				problem: "UNPROTECTED: this server's gates are all in named routes, so Postern cannot guard the routes around them against rewrites and forged headers",
				fix:     "put all of this site's directives inside one `handle { … }`",
			})
		}
		for _, host := range s.namedHosts() {
			steps := slices.DeleteFunc(slices.Clone(s.steps), func(step *step) bool { return !step.trail.takesHost(host) })
			if slices.ContainsFunc(steps, (*step).isGate) && slices.ContainsFunc(steps, (*step).mayChangeAddress) {
				found = slices.Concat(found, s.sideDoors(host, steps), s.closedPublicPaths(host, steps))
			}
		}
		found = append(found, s.logLeaks(t.ctx, t.reaches(s))...)
	}
	return found
}

func (s *site) name() string { return siteName(s.server, s.gates[0].trail) }

func siteName(server *caddyhttp.Server, t trail) string {
	return cmp.Or(strings.Join(t.hosts(), ", "), strings.Join(server.Listen, ", "))
}

// namedHosts returns a host for each name that the site's routes tell apart.
func (s *site) namedHosts() []string {
	var hosts []string
	for _, step := range s.steps {
		named := step.trail.hosts()
		if len(named) == 0 {
			named = []string{"*.invalid"}
		}
		for _, host := range named {
			hosts = append(hosts, strings.ReplaceAll(host, "*", "any-host"))
		}
	}
	slices.Sort(hosts)
	return slices.Compact(hosts)
}

// sideDoors looks for two addresses that an app takes for the same, of which one needs fewer gates.
// Only the operator knows which of the two is meant.
func (s *site) sideDoors(host string, steps []*step) []warning {
	for _, assume := range []assumptions{{filesExist: true}, {filesExist: true, clientConforms: true}} {
		byFinalPath := map[string][]*rehearsal{}
		for _, path := range pathsWorthTrying(steps) {
			run := s.rehearse(host, path, assume)
			if run.to == nil || len(run.to.backends) == 0 {
				continue
			}
			final := run.final().url.Path
			// Many paths may lead to one page, but not to one that is closed when asked for by name.
			if final != path && !run.to.seesOriginal {
				if direct := s.rehearse(host, final, assume); !direct.wasStripped() && run.getsRound(direct) {
					return []warning{sideDoorWarning(run, direct)}
				}
			}
			if !strings.Contains(final, anyName) {
				continue
			}
			for _, other := range byFinalPath[final] {
				if run.getsRound(other) {
					return []warning{sideDoorWarning(run, other)}
				}
				if other.getsRound(run) {
					return []warning{sideDoorWarning(other, run)}
				}
			}
			byFinalPath[final] = append(byFinalPath[final], run)
		}
	}
	return nil
}

// getsRound reports whether a request reaches the same app as another, past only some of its gates.
func (run *rehearsal) getsRound(other *rehearsal) bool {
	few, many := run.closedGates(), other.closedGates()
	hasOwnGate := slices.ContainsFunc(few, func(g *Gate) bool { return !slices.Contains(many, g) })
	return other.to != nil && run.to.sameAs(other.to) && len(few) < len(many) && !hasOwnGate
}

func sideDoorWarning(open, closed *rehearsal) warning {
	final := open.final().url.Path
	fix := fmt.Sprintf("add `postern_gate %s` to the site, or give that route an app or root of its own", asPattern(open.asked()))
	if !strings.Contains(final, anyName) {
		fix = fmt.Sprintf("if %s is meant to be open, add `public %[1]s` to its gate; if not, remove the rewrite", final)
	} else if len(open.passed) > len(open.closedGates()) {
		fix = fmt.Sprintf("take %s out of `public`, or stop stripping that prefix", asPattern(open.asked()))
	}
	return warning{
		site: siteName(open.site.server, open.to.trail),
		problem: fmt.Sprintf("UNPROTECTED: a request for %s reaches the app as %s, without the gate that guards a request for %s",
			open.asked(), final, closed.asked()),
		fix: fix,
	}
}

func asPattern(path string) string {
	if prefix, _, found := strings.Cut(path, anyName); found {
		return prefix + "*"
	}
	return path
}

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
	slices.Sort(paths)
	prefixes, paths = slices.Compact(prefixes), slices.Compact(paths)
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

const moveRewriteFix = "move the rewrite or try_files, and the handler that it is for, into `handle { … }`, which runs after Postern"

// closedPublicPaths finds the `public` paths that a rewrite takes away before their gate sees them.
func (s *site) closedPublicPaths(host string, steps []*step) []warning {
	var found []warning
	for _, at := range steps {
		if !at.isGate() {
			continue
		}
		for _, pattern := range at.gate().Public {
			public := strings.ReplaceAll(pattern, "*", anyName)
			run := s.rehearse(host, strings.Join(at.mountPrefixes(), "")+public, assumptions{})
			i := slices.IndexFunc(run.passed, func(g dueGate) bool { return g.step == at })
			if i < 0 || run.passed[i].public() || strings.Contains(run.passed[i].path.Path, public) || run.servesFolder(pattern) {
				continue
			}
			found = append(found, warning{
				site:    siteName(s.server, at.trail),
				problem: fmt.Sprintf("`public %s` has no effect, since the request is rewritten to %s before the gate sees it", pattern, run.passed[i].path.Path),
				fix:     moveRewriteFix,
			})
		}
	}
	return found
}

// servesFolder reports whether try_files will find files below a prefix, and so leave their paths alone.
func (run *rehearsal) servesFolder(pattern string) bool {
	folder, isPrefix := strings.CutSuffix(pattern, "*")
	if !isPrefix || !slices.ContainsFunc(run.forms[1:], func(f *form) bool { return f.madeBy != nil && f.madeBy.isTryFiles() }) {
		return false
	}
	root, _ := varsOf(run.r)["root"].(string)
	info, err := os.Stat(caddyhttp.SanitizedPathJoin(root, folder))
	return err == nil && info.IsDir()
}

// silencedPortals finds the portals whose routes are rewritten before they see them.
func (l *layout) silencedPortals() []warning {
	var found []warning
	for _, at := range l.steps {
		if _, isPortal := at.handler.(*Portal); !isPortal {
			continue
		}
		s := &site{routes: l.sharingHosts(at.route.within(l.main))}
		s.survey(l.server)
		hosts := slices.DeleteFunc(s.namedHosts(), func(host string) bool { return !at.trail.takesHost(host) })
		for _, route := range []string{"/login", "/oauth/authorize"} {
			if len(hosts) == 0 || !at.trail.takesPath(route) {
				continue
			}
			run := s.rehearse(hosts[0], route, assumptions{})
			if len(run.forms) > 1 && run.atPortal != route && run.forms[1].madeBy.runsAbove(at) {
				found = append(found, warning{
					site:    siteName(l.server, at.trail),
					problem: fmt.Sprintf("postern_portal never answers %s, since the request is rewritten to %s first", route, run.forms[1].url.Path),
					fix:     moveRewriteFix,
				})
				break
			}
		}
	}
	return found
}

// runsAbove reports whether a step comes before another, in that one's block or one around it.
func (s *step) runsAbove(other *step) bool {
	return s.position < other.position && other.route.within(s.route.block) != nil
}
