package caddymodule

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// warning is something wrong with a site that Postern cannot put right.
type warning struct{ site, problem, fix string }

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
			if i < 0 || run.passed[i].public() || run.servesFolder(pattern) {
				continue
			}
			// The pattern may be written for the rewritten path, as /app/health is behind `rewrite /app{uri}`.
			if before, after, kept := strings.Cut(run.passed[i].path.Path, public); kept && strings.HasPrefix(public, before) && strings.HasSuffix(public, after) {
				continue
			}
			found = append(found, warning{
				site:    siteName(s.server, at.trail),
				problem: fmt.Sprintf("`public %s` has no effect, since the request is rewritten to %s before the gate sees it", pattern, asPattern(run.passed[i].path.Path)),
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
