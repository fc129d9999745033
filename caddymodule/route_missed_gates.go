package caddymodule

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// A request has several versions if it is rewritten, and Caddy shows each matcher
// only one. The functions here show the gates' matchers the other versions.
// They only ever add a gate to a request.
//
// An exemption must survive this: `not path /blog/*` also matches the /index.php
// that /blog/post turns into. So outside a gate's own block, a version counts
// only where a positive matcher singles it out.

// skippedGates returns the gates of a route that does not match the request
// now, if it did before a rewrite.
func (t *requestTrace) skippedGates(r *http.Request, route *routeNode) []gateCheck {
	if len(t.versions) == 1 {
		return nil
	}
	now := t.requestAs(r, t.currentVersion())
	now.Header = r.Header
	if t.matchesRoute(route, now) {
		return nil
	}
	var due []gateCheck
	for i, earlier := range t.versions[:len(t.versions)-1] {
		then := t.requestAs(r, earlier)
		if !t.matchesRoute(route, then) {
			continue
		}
		rewriter := t.versions[i+1].rewrittenBy
		isMountOfBlock := rewriter.isMount() && rewriter.route.block == route.block
		rewrittenInBlock := rewriter.route.isInside(route.block) && !isMountOfBlock
		if !rewrittenInBlock && !t.singlesOut(route, then, now) {
			continue
		}
		for _, node := range route.handlers {
			if node.isGate() {
				due = addCheck(due, newCheck(r, node, &earlier.url))
			}
		}
	}
	return due
}

// missedGates returns the gates that a request must still pass before an app gets it.
func (t *requestTrace) missedGates(r *http.Request, app *appNode) []gateCheck {
	var due []gateCheck
	if len(t.checked) < len(t.site.gates) {
		due = t.gatesOfOtherVersions(r, app)
	}
	// Such an app may route by the client's own path, so that path must be public too.
	if app.seesOriginalURI {
		for _, check := range slices.Concat(t.checked, due) {
			if !check.public {
				continue
			}
			if original := t.checkOfOriginal(r, check.node); !original.public {
				due = addCheck(due, original)
			}
		}
	}
	slices.SortStableFunc(due, func(a, b gateCheck) int { return a.node.position - b.node.position })
	return due
}

// gatesOfOtherVersions returns the gates that have not run, and that guard some version of the request.
func (t *requestTrace) gatesOfOtherVersions(r *http.Request, app *appNode) []gateCheck {
	versions := t.versionsSeenBy(r, app)
	if len(versions) == 1 {
		return nil
	}
	found := slices.Concat(
		t.gatesInRewritingBlocks(r, versions, app),
		t.gatesOutsideMounts(r, versions, app),
		t.gatesInOuterBlocks(r, versions[len(versions)-1], app),
	)
	var due []gateCheck
	for _, check := range found {
		if indexOfGate(t.checked, check.node) < 0 {
			due = addCheck(due, check)
		}
	}
	return due
}

// gatesInRewritingBlocks takes each version through the block that made it, and the client's own through the site.
func (t *requestTrace) gatesInRewritingBlocks(r *http.Request, versions []*requestVersion, app *appNode) []gateCheck {
	var found []gateCheck
	for i, version := range versions {
		for _, match := range t.rematch(r, version, version.block(), app).gates {
			var appRoutesByIt bool
			if app.seesOriginalURI {
				appRoutesByIt = i == 0
			} else {
				appRoutesByIt = version.isExplicitRewriteIn(match.node.route.block)
			}
			if match.singledOut || appRoutesByIt {
				found = append(found, match.gateCheck)
			}
		}
	}
	return found
}

// gatesOutsideMounts is for a gate outside handle_path, whose matcher spells that block's paths with their prefix.
func (t *requestTrace) gatesOutsideMounts(r *http.Request, versions []*requestVersion, app *appNode) []gateCheck {
	var found []gateCheck
	for _, version := range versions {
		prefixed := version.withMountPath()
		if prefixed == nil {
			continue
		}
		for _, match := range t.rematch(r, prefixed, nil, app).gates {
			if match.singledOut {
				found = append(found, match.gateCheck)
			}
		}
	}
	return found
}

// gatesInOuterBlocks takes the version that the app gets through each block around
// the block that made it, since a gate there may guard that URL of that app.
func (t *requestTrace) gatesInOuterBlocks(r *http.Request, final *requestVersion, app *appNode) []gateCheck {
	var found []gateCheck
	for b := final.block(); b != nil && b.parent != nil; {
		b = b.parent.route.block
		result := t.rematch(r, final, b, app)
		leadsToSameApp := slices.ContainsFunc(result.apps, app.sameAs)
		leadsToNoApp := every(result.apps, (*appNode).onlyRefuses)
		for _, match := range result.gates {
			guardsNothingElse := leadsToNoApp && app.route.isInside(match.node.route.block)
			guardsThisApp := leadsToSameApp || guardsNothingElse
			if match.singledOut && guardsThisApp {
				found = append(found, match.gateCheck)
			}
		}
	}
	return found
}

// addCheck keeps one check for each gate, which is public only if all of that gate's were.
func addCheck(checks []gateCheck, check gateCheck) []gateCheck {
	i := indexOfGate(checks, check.node)
	if i < 0 {
		return append(checks, check)
	}
	if !check.public {
		checks[i] = check
	}
	return checks
}

// block returns where the version was made. It is nil for the client's own.
func (v *requestVersion) block() *block {
	if v.rewrittenBy == nil {
		return nil
	}
	return v.rewrittenBy.route.block
}

func (v *requestVersion) madeByMount() bool { return v.rewrittenBy != nil && v.rewrittenBy.isMount() }

func (v *requestVersion) madeByTryFiles() bool {
	return v.rewrittenBy != nil && v.rewrittenBy.isTryFiles()
}

// isExplicitRewriteIn leaves out try_files, whose fallback is where every unknown path ends.
func (v *requestVersion) isExplicitRewriteIn(b *block) bool {
	return v.block() == b && !v.madeByTryFiles()
}

// withMountPath returns a version that a rewrite made below handle_path, as a
// client would ask for it. For any other version it returns nil.
func (v *requestVersion) withMountPath() *requestVersion {
	if v.rewrittenBy == nil || v.madeByMount() {
		return nil
	}
	prefix := v.rewrittenBy.mountPath()
	if prefix == "" {
		return nil
	}
	return v.withPath(prefix + v.url.Path)
}

// withPath returns a version with another path, as if the client had sent it.
func (v *requestVersion) withPath(path string) *requestVersion {
	return &requestVersion{method: v.method, url: url.URL{Path: path, RawQuery: v.url.RawQuery}}
}

// asPHPRoutesIt returns the other meaning of a path that goes on after a script's name, or nil:
// /index.php/admin is /admin to a front controller, and /login.php/x runs /login.php.
func (v *requestVersion) asPHPRoutesIt() *requestVersion {
	name, pathInfo, found := strings.Cut(v.url.Path, ".php/")
	if !found {
		return nil
	}
	script := name + ".php"
	if folder, isFrontController := strings.CutSuffix(script, "/index.php"); isFrontController {
		return v.withPath(folder + "/" + pathInfo)
	}
	return v.withPath(script)
}

// versionsSeenBy returns the trace's versions, and those that arise only in the app's own handler.
func (t *requestTrace) versionsSeenBy(r *http.Request, app *appNode) []*requestVersion {
	versions := slices.Clip(t.versions)
	if app.seesOriginalURI {
		if routed := versions[0].asPHPRoutesIt(); routed != nil {
			versions = slices.Insert(versions, 1, routed)
		}
	}
	if proxy := app.proxy(); proxy != nil && proxy.Rewrite != nil {
		sent := t.requestAs(r, t.currentVersion())
		proxy.Rewrite.Rewrite(sent, replacerOf(sent))
		versions = append(versions, &requestVersion{method: sent.Method, url: *sent.URL, rewrittenBy: app.handlerNode})
	}
	return versions
}

// checkOfOriginal returns a gate's check of the client's own URL.
func (t *requestTrace) checkOfOriginal(r *http.Request, gate *handlerNode) gateCheck {
	original := newCheck(r, gate, t.originalURLAt(r, gate))
	if !original.public || !gate.gate().opensAllPathsBut {
		return original
	}
	if routed := (&requestVersion{url: *original.url}).asPHPRoutesIt(); routed != nil {
		return newCheck(r, gate, &routed.url)
	}
	return original
}

// originalURLAt returns the client's own URL, as a gate's `public` would spell it.
// It cleans nothing, since the app is told the path as it was sent.
func (t *requestTrace) originalURLAt(r *http.Request, gate *handlerNode) *url.URL {
	original := t.versions[0].url
	for _, prefix := range gate.mountPrefixes() {
		prefix = strings.TrimSuffix(replacerOf(r).ReplaceAll(prefix, ""), "/")
		rest, hasPrefix := strings.CutPrefix(original.Path, prefix)
		rawRest, rawHasPrefix := strings.CutPrefix(original.RawPath, prefix)
		spelledAlike := rawHasPrefix || original.RawPath == ""
		if hasPrefix && spelledAlike {
			original.Path = cmp.Or(rest, "/")
			original.RawPath = rawRest
		}
	}
	return &original
}
