package caddymodule

import (
	"fmt"
	"path"
	"reflect"
	"slices"
	"strings"
)

// A side door is an address that an app takes for the same as another, and that
// needs fewer gates. Only the operator knows which of the two is meant.

// sideDoors warns of the first side door that it finds.
func (s *site) sideDoors(host string, steps []*step) []warning {
	paths := pathsWorthTrying(steps)
	for _, assume := range []assumptions{{filesExist: true}, {filesExist: true, clientConforms: true}, {}} {
		search := sideDoorSearch{site: s, host: host, assume: assume, byPage: map[string][]*rehearsal{}}
		for _, path := range paths {
			if open, closed := search.try(path); open != nil {
				return []warning{sideDoorWarning(open, closed)}
			}
		}
	}
	return nil
}

type sideDoorSearch struct {
	site   *site
	host   string
	assume assumptions
	// byPage holds the requests so far, by what their app serves.
	byPage map[string][]*rehearsal
}

func (s *sideDoorSearch) rehearse(path string) *rehearsal {
	return s.site.rehearse(s.host, path, s.assume)
}

// try returns two requests of which the first gets round the second, or nil.
func (s *sideDoorSearch) try(asked string) (open, closed *rehearsal) {
	run := s.rehearse(asked)
	if run.to == nil || len(run.to.backends) == 0 || run.fellBack() {
		return nil, nil
	}
	final := run.final().url.Path
	runs := []*rehearsal{run}
	if final != asked {
		direct := s.rehearse(final)
		// Many paths may lead to one page, but not to one that is closed when asked for by name.
		if !run.to.seesOriginal && !direct.wasStripped() && direct.to != nil && run.to.sameAs(direct.to) && s.getsRound(run, direct) {
			return run, direct
		}
		runs = append(runs, direct)
	}
	for _, candidate := range runs {
		for _, page := range candidate.ownPages() {
			for _, other := range s.byPage[page] {
				if s.getsRound(candidate, other) {
					return candidate, other
				}
				if s.getsRound(other, candidate) {
					return other, candidate
				}
			}
			s.byPage[page] = append(s.byPage[page], candidate)
		}
	}
	return nil, nil
}

// fellBack reports whether try_files found no file for the request's own path.
func (run *rehearsal) fellBack() bool {
	for i, f := range run.forms[1:] {
		if f.madeBy != nil && f.madeBy.isTryFiles() && !strings.HasPrefix(f.url.Path, run.forms[i].url.Path) {
			return true
		}
	}
	return false
}

// ownPages names what the app serves, once for each backend. It leaves out a
// page that stands for many addresses, such as a front controller.
func (run *rehearsal) ownPages() []string {
	if run.to == nil {
		return nil
	}
	final := run.final().url.Path
	if !strings.Contains(final, anyName) {
		isIndex := final == "/" || strings.HasPrefix(path.Base(final), "index.")
		routesByOriginal := run.to.seesOriginal && !run.to.frontController
		if isIndex || routesByOriginal || strings.Contains(run.asked(), anyName) {
			return nil
		}
	}
	var pages []string
	for _, backend := range run.to.backends {
		// A backend ends in its root, so a file has one name under two roots that nest.
		pages = append(pages, strings.TrimSuffix(backend, "/")+final)
	}
	return pages
}

// getsRound reports whether a request passes only some of the rules that another must.
func (s *sideDoorSearch) getsRound(open, closed *rehearsal) bool {
	few, many := open.closedGates(), closed.closedGates()
	missesOne := slices.ContainsFunc(many, func(g *Gate) bool { return !g.isCoveredBy(few) })
	hasOwnRules := slices.ContainsFunc(few, func(g *Gate) bool { return !g.isCoveredBy(many) })
	return missesOne && !hasOwnRules && !s.isOpenedByName(open)
}

// isCoveredBy reports whether one of some gates asks all that this one does.
func (g *Gate) isCoveredBy(others []*Gate) bool {
	return slices.ContainsFunc(others, func(other *Gate) bool {
		sameAllow := reflect.ValueOf(g.Allow).IsZero() || reflect.DeepEqual(g.Allow, other.Allow)
		sameScopes := len(g.RequireScopes) == 0 || slices.Equal(g.RequireScopes, other.RequireScopes)
		return sameAllow && sameScopes && (!g.RequireMFA || other.RequireMFA)
	})
}

// isOpenedByName reports whether the operator opened the very page that is asked
// for, as `public /static/*` does: other paths do not reach that app so freely.
func (s *sideDoorSearch) isOpenedByName(open *rehearsal) bool {
	if open.final().url.Path != open.asked() {
		return false
	}
	unnamed := s.rehearse("/" + anyName + path.Ext(open.asked()))
	return unnamed.to == nil || !unnamed.to.sameAs(open.to) || len(unnamed.closedGates()) > len(open.closedGates())
}

func sideDoorWarning(open, closed *rehearsal) warning {
	asked, final := asPattern(open.asked()), open.final().url.Path
	fix := fmt.Sprintf("add `postern_gate %s` to the site, with the options of that gate, or give that route an app or root of its own", asked)
	switch {
	case final != open.asked() && final == closed.asked() && !strings.Contains(final, anyName):
		fix = fmt.Sprintf("if %s is meant to be open, add `public %[1]s` to its gate; if not, remove the rewrite", final)
	case len(open.passed) > len(open.closedGates()):
		fix = fmt.Sprintf("take %s out of `public`, or stop stripping that prefix", asked)
	}
	return warning{
		site: siteName(open.site.server, open.to.trail),
		problem: fmt.Sprintf("UNPROTECTED: a request for %s reaches the app as %s, without the gate that guards the same page at %s",
			asked, asPattern(final), asPattern(closed.asked())),
		fix: fix,
	}
}

func asPattern(path string) string { return strings.ReplaceAll(path, anyName, "*") }
