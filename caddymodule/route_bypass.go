package caddymodule

import (
	"fmt"
	"path"
	"reflect"
	"slices"
	"strings"
)

// bypass is two requests for one page of one app, of which the first needs fewer
// gates. It is only warned of, since only the operator knows which of the two is meant.
type bypass struct{ open, guarded *dryRun }

// bypassWarnings warns of the first bypass that it finds among the handlers of one host.
func (s *site) bypassWarnings(host string, nodes []*handlerNode) []warning {
	paths := pathsWorthTrying(nodes)
	for _, assume := range []assumptions{{filesExist: true}, {filesExist: true, clientConforms: true}, {}} {
		search := bypassSearch{site: s, host: host, assume: assume, runsByPage: map[string][]*dryRun{}}
		for _, path := range paths {
			if found := search.try(path); found != nil {
				return []warning{found.warning()}
			}
		}
	}
	return nil
}

type bypassSearch struct {
	site   *site
	host   string
	assume assumptions
	// runsByPage has the requests so far, by what their app serves.
	runsByPage map[string][]*dryRun
}

func (s *bypassSearch) dryRun(path string) *dryRun { return s.site.dryRun(s.host, path, s.assume) }

// try returns a bypass that involves a path, or nil.
func (s *bypassSearch) try(path string) *bypass {
	run := s.dryRun(path)
	if run.app == nil || len(run.app.backends) == 0 || run.usedFallback() {
		return nil
	}
	if !run.pathChanged() {
		return s.compareAndRemember(run)
	}
	// Many paths may lead to one page, but not to a page that is guarded when it is asked for directly.
	direct := s.dryRun(run.finalPath())
	sameApp := direct.app != nil && run.app.sameAs(direct.app)
	samePage := sameApp && !run.app.seesOriginalURI && !direct.wasStripped()
	if samePage && s.bypasses(run, direct) {
		return &bypass{open: run, guarded: direct}
	}
	if found := s.compareAndRemember(run); found != nil {
		return found
	}
	return s.compareAndRemember(direct)
}

// compareAndRemember compares a request with the earlier requests for the same page.
func (s *bypassSearch) compareAndRemember(run *dryRun) *bypass {
	for _, page := range run.pageKeys() {
		for _, earlier := range s.runsByPage[page] {
			if s.bypasses(run, earlier) {
				return &bypass{open: run, guarded: earlier}
			}
			if s.bypasses(earlier, run) {
				return &bypass{open: earlier, guarded: run}
			}
		}
		s.runsByPage[page] = append(s.runsByPage[page], run)
	}
	return nil
}

// pageKeys names what the app serves, once for each backend. It leaves out a
// page that stands for many URLs, such as a front controller.
func (run *dryRun) pageKeys() []string {
	if run.app == nil {
		return nil
	}
	final := run.finalPath()
	if !strings.Contains(final, anySegment) {
		isIndex := final == "/" || strings.HasPrefix(path.Base(final), "index.")
		routesByOriginal := run.app.seesOriginalURI && !run.app.frontController
		catchesAll := strings.Contains(run.requestedPath(), anySegment)
		if isIndex || routesByOriginal || catchesAll {
			return nil
		}
	}
	var keys []string
	for _, backend := range run.app.backends {
		// A backend ends in its root, so a file has one key under two roots that nest.
		keys = append(keys, strings.TrimSuffix(backend, "/")+final)
	}
	return keys
}

// bypasses reports whether a request must meet only some of the rules that another must.
func (s *bypassSearch) bypasses(open, guarded *dryRun) bool {
	few := open.enforcedGates()
	many := guarded.enforcedGates()
	missesRule := slices.ContainsFunc(many, func(g *Gate) bool { return !g.isCoveredBy(few) })
	hasOwnRule := slices.ContainsFunc(few, func(g *Gate) bool { return !g.isCoveredBy(many) })
	return missesRule && !hasOwnRule && !s.isOpenOnPurpose(open)
}

// isCoveredBy reports whether one of some gates asks all that this gate does.
func (g *Gate) isCoveredBy(others []*Gate) bool {
	return slices.ContainsFunc(others, func(other *Gate) bool {
		coversAllow := reflect.ValueOf(g.Allow).IsZero() || reflect.DeepEqual(g.Allow, other.Allow)
		coversScopes := len(g.RequireScopes) == 0 || slices.Equal(g.RequireScopes, other.RequireScopes)
		coversMFA := !g.RequireMFA || other.RequireMFA
		coversDeny := reflect.ValueOf(g.Deny).IsZero() || reflect.DeepEqual(g.Deny, other.Deny)
		coversNetworks := len(g.RequireNetworks) == 0 || slices.Equal(g.RequireNetworks, other.RequireNetworks)
		return coversAllow && coversDeny && coversScopes && coversMFA && coversNetworks
	})
}

// isOpenOnPurpose reports whether the operator opened the very page that is asked
// for, as `public /static/*` does: an arbitrary path does not reach that app so freely.
func (s *bypassSearch) isOpenOnPurpose(open *dryRun) bool {
	if open.pathChanged() {
		return false
	}
	arbitrary := s.dryRun("/" + anySegment + path.Ext(open.requestedPath()))
	if arbitrary.app == nil || !arbitrary.app.sameAs(open.app) {
		return true
	}
	return len(arbitrary.enforcedGates()) > len(open.enforcedGates())
}

func (b *bypass) warning() warning {
	return warning{
		site: siteName(b.open.site.server, b.open.app.chain),
		problem: fmt.Sprintf("UNPROTECTED: a request for %s reaches the app as %s, without the gate that guards the same page at %s",
			asPattern(b.open.requestedPath()), asPattern(b.open.finalPath()), asPattern(b.guarded.requestedPath())),
		fix: b.fix(),
	}
}

func (b *bypass) fix() string {
	requested := asPattern(b.open.requestedPath())
	final := b.open.finalPath()
	rewrittenToOnePage := b.open.pathChanged() && final == b.guarded.requestedPath() && !strings.Contains(final, anySegment)
	passedAsPublic := len(b.open.checked) > len(b.open.enforcedGates())
	switch {
	case rewrittenToOnePage:
		return fmt.Sprintf("if %s is meant to be open, add `public %[1]s` to its gate; if not, remove the rewrite", final)
	case passedAsPublic:
		return fmt.Sprintf("take %s out of `public`, or stop stripping that prefix", requested)
	}
	return fmt.Sprintf("add `postern_gate %s` to the site, with the options of that gate, or give that route an app or root of its own",
		requested)
}
