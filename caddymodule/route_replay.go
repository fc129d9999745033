package caddymodule

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
)

// A request has several addresses if it is rewritten, and Caddy shows each
// matcher only one. The functions here show the gates' matchers the others.
// They only ever add a gate to a request.
//
// An exemption must survive this: `not path /blog/*` also matches the
// /index.php that /blog/post turns into. So outside a gate's own block, an
// address counts only where a matcher names it, as `path /admin/*` does.

// skippedGates returns the gates of a route that does not match the request
// now, if it did before a rewrite.
func (j *journey) skippedGates(r *http.Request, route *routeNode) []dueGate {
	if len(j.forms) == 1 {
		return nil
	}
	now := j.requestAs(r, j.forms[len(j.forms)-1])
	now.Header = r.Header
	if j.enters(route, now) {
		return nil
	}
	var due []dueGate
	for i, earlier := range j.forms[:len(j.forms)-1] {
		then := j.requestAs(r, earlier)
		endedBy := j.forms[i+1].madeBy
		isBlockEntry := endedBy.isMount() && endedBy.route.block == route.block
		inOwnBlock := endedBy.route.within(route.block) != nil && !isBlockEntry
		if !j.enters(route, then) || !inOwnBlock && !j.namesOnly(route, then, now) {
			continue
		}
		for _, s := range route.steps {
			if s.isGate() {
				due = addDue(due, dueGate{s, &earlier.url})
			}
		}
	}
	return due
}

// missedGates returns the gates that a request must still pass before an app gets it.
func (j *journey) missedGates(r *http.Request, to *app) []dueGate {
	var due []dueGate
	if len(j.passed) < len(j.site.gates) {
		due = j.gatesOfOtherForms(r, to)
	}
	if to.seesOriginal {
		for _, g := range slices.Concat(j.passed, due) {
			if asked := (dueGate{g.step, j.askedAt(r, g.step)}); g.public() && !asked.public() {
				due = addDue(due, asked)
			}
		}
	}
	slices.SortStableFunc(due, func(a, b dueGate) int { return a.position - b.position })
	return due
}

func (j *journey) gatesOfOtherForms(r *http.Request, to *app) []dueGate {
	var due []dueGate
	add := func(met metGate) {
		if !slices.ContainsFunc(j.passed, func(g dueGate) bool { return g.step == met.step }) {
			due = addDue(due, met.dueGate)
		}
	}
	forms := j.formsSeenBy(r, to)
	if len(forms) == 1 {
		return nil
	}
	// An address belongs to the block that made it.
	for _, f := range forms {
		for _, met := range j.replay(r, f, f.block(), to).gates {
			appSeesIt := f == forms[0] && to.seesOriginal
			if met.named || appSeesIt || f.isExplicitIn(met.route.block) && !to.seesOriginal {
				add(met)
			}
		}
	}
	// A gate outside handle_path writes that block's addresses with their prefix.
	for _, f := range forms {
		if mounted := f.withMountPrefix(); mounted != nil {
			for _, met := range j.replay(r, mounted, nil, to).gates {
				if met.named {
					add(met)
				}
			}
		}
	}
	// The last address is the app's, and a block further out may guard that address of that app.
	final := forms[len(forms)-1]
	for b := final.block(); b != nil && b.parent != nil; {
		b = b.parent.route.block
		result := j.replay(r, final, b, to)
		sameApp := slices.ContainsFunc(result.apps, to.sameAs)
		noOtherApp := !slices.ContainsFunc(result.apps, func(a *app) bool { return !a.onlyRefuses() })
		for _, met := range result.gates {
			standsAboveApp := to.route.within(met.route.block) != nil
			if met.named && (sameApp || noOtherApp && standsAboveApp) {
				add(met)
			}
		}
	}
	return due
}

// addDue keeps one entry a gate, which is public only if all were.
func addDue(due []dueGate, g dueGate) []dueGate {
	i := slices.IndexFunc(due, func(other dueGate) bool { return other.step == g.step })
	if i < 0 {
		return append(due, g)
	}
	if !g.public() {
		due[i] = g
	}
	return due
}

// block returns where the form was made. It is nil for the client's own.
func (f *form) block() *block {
	if f.madeBy == nil {
		return nil
	}
	return f.madeBy.route.block
}

// withMountPrefix returns an address that a rewrite made below handle_path, as a client would ask for it. For any other it returns nil.
func (f *form) withMountPrefix() *form {
	if f.madeBy == nil || f.madeBy.isMount() {
		return nil
	}
	var prefix string
	for _, stripped := range f.madeBy.mountPrefixes() {
		prefix += strings.TrimSuffix(stripped, "/")
	}
	if prefix == "" {
		return nil
	}
	return &form{method: f.method, url: url.URL{Path: prefix + f.url.Path, RawQuery: f.url.RawQuery}}
}

// isExplicitIn leaves out try_files, whose fallback is where every unknown path ends.
func (f *form) isExplicitIn(b *block) bool { return f.block() == b && !f.madeBy.isTryFiles() }

// formsSeenBy adds the addresses that arise only on the last step to an app.
func (j *journey) formsSeenBy(r *http.Request, to *app) []*form {
	forms := slices.Clip(j.forms)
	if to.seesOriginal {
		forms = slices.Insert(forms, 1, forms[0].asPHPTakesIt()...)
	}
	if proxy := to.proxy(); proxy != nil && proxy.Rewrite != nil {
		sent := j.requestAs(r, j.forms[len(j.forms)-1])
		proxy.Rewrite.Rewrite(sent, replacerOf(sent))
		forms = append(forms, &form{method: sent.Method, url: *sent.URL, madeBy: to.step})
	}
	return forms
}

// asPHPTakesIt returns the other address of one that goes on after a script's name:
// /index.php/admin is /admin to a front controller, and /login.php/x runs /login.php.
func (f *form) asPHPTakesIt() []*form {
	script, rest, found := strings.Cut(f.url.Path, ".php/")
	if !found {
		return nil
	}
	taken := script + ".php"
	if folder, isFrontController := strings.CutSuffix(taken, "/index.php"); isFrontController {
		taken = folder + "/" + rest
	}
	return []*form{{method: f.method, url: url.URL{Path: taken, RawQuery: f.url.RawQuery}}}
}

// askedAt returns the client's own path, as a gate's `public` would spell it.
// It cleans nothing, since the app is told the path as it was sent.
func (j *journey) askedAt(r *http.Request, g *step) *url.URL {
	asked := j.forms[0].url
	for _, prefix := range g.mountPrefixes() {
		prefix = strings.TrimSuffix(replacerOf(r).ReplaceAll(prefix, ""), "/")
		rest, below := strings.CutPrefix(asked.Path, prefix)
		rawRest, rawBelow := strings.CutPrefix(asked.RawPath, prefix)
		if below && (rawBelow || asked.RawPath == "") {
			asked.Path, asked.RawPath = cmp.Or(rest, "/"), rawRest
		}
	}
	return &asked
}

// replayed is what a request would have met, had it come with another address.
type replayed struct {
	// gates leaves out those whose matchers did see that address.
	gates []metGate
	// apps lists those that might have answered.
	apps []*app
}

type metGate struct {
	dueGate
	// named says that a matcher on the way names this address, and not the one that it saw.
	named bool
}

// replay takes an address through a block, or through the site if that is nil.
// It strips the prefixes of handle_path, and rewrites nothing else.
func (j *journey) replay(r *http.Request, f *form, from *block, to *app) (result replayed) {
	routes := j.site.routes
	if from != nil && from.parent != nil {
		routes = from.routes
	}
	probe := j.requestAs(r, f)
	var naming []*routeNode
	w := walker{}
	w.enters = func(route *routeNode) bool {
		if len(route.steps) > 0 && j.site.apps[route.steps[0]] != nil && j.site.apps[route.steps[0]].frontController {
			result.apps = append(result.apps, j.site.apps[route.steps[0]])
		}
		if !j.site.steers(route) || !j.enters(route, probe) {
			return false
		}
		if j.site.holdsGate[route] && route.hasNamingMatcher() && j.namesOnly(route, probe, j.requestAs(r, j.formAt(route, to))) {
			naming = append(naming, route)
		}
		return true
	}
	w.visit = func(s *step) bool {
		switch {
		case s.isMount() && s.route.block != from:
			s.route.block.mount().Rewrite(probe, replacerOf(probe))
		case s.isGate() && j.formAt(s.route, to) != f:
			named := slices.ContainsFunc(naming, func(route *routeNode) bool { return s.route.within(route.block) == route })
			result.gates = append(result.gates, metGate{dueGate{s, new(*probe.URL)}, named})
		case j.site.apps[s] != nil:
			result.apps = append(result.apps, j.site.apps[s])
		}
		return s.answers()
	}
	w.walk(routes)
	return result
}

// steers reports whether a route can decide which gates and apps a request meets.
// Leaving out the others spares a replay the file look-ups of try_files.
func (s *site) steers(route *routeNode) bool {
	if _, byFile := matchers[*fileserver.MatchFile](route.Route); byFile && !s.holdsGate[route] {
		return false
	}
	return s.holdsGate[route] || s.holdsApp[route] || route.Terminal ||
		slices.ContainsFunc(route.steps, func(s *step) bool { return s.inner != nil || s.isMount() })
}

// formAt returns the address that a route's matchers saw, or that they would
// have seen if the request had not taken another branch to its app.
func (j *journey) formAt(route *routeNode, to *app) *form {
	for _, f := range slices.Backward(j.forms[1:]) {
		if f.madeBy.position < route.position && !inOtherBranch(f.madeBy, route, to) {
			return f
		}
	}
	return j.forms[0]
}

func inOtherBranch(rewrite *step, route *routeNode, to *app) bool {
	for branch := rewrite.route; branch != nil; branch = branch.outer() {
		if sibling := route.within(branch.block); sibling != nil {
			exclusive := branch.Group != "" && branch.Group == sibling.Group
			return branch != sibling && (exclusive || to.route.within(branch.block) == branch)
		}
	}
	return false
}

// requestAs returns a copy of the request at another address. It has its own
// placeholders, since matchers both read and set them.
func (j *journey) requestAs(r *http.Request, f *form) *http.Request {
	other := *r
	other.Method, other.URL, other.Header = f.method, new(f.url), j.header
	other.RequestURI = other.URL.RequestURI()
	replacer := caddy.NewReplacer()
	probe := caddyhttp.PrepareRequest(&other, replacer, nil, j.site.server)
	maps.Copy(varsOf(probe), varsOf(r))
	for _, handler := range j.site.maps {
		runAlone(handler, probe)
	}
	replacer.Map(replacerOf(r).Get)
	return probe
}

func varsOf(r *http.Request) map[string]any {
	vars, _ := r.Context().Value(caddyhttp.VarsCtxKey).(map[string]any)
	return vars
}

// runAlone runs a handler that only sets variables or placeholders.
func runAlone(handler caddyhttp.MiddlewareHandler, r *http.Request) {
	_ = handler.ServeHTTP(nil, r, caddyhttp.HandlerFunc(func(http.ResponseWriter, *http.Request) error { return nil }))
}
