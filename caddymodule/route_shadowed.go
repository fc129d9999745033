package caddymodule

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// A path is shadowed when a rewrite changes it before the Postern handler that is meant to see it.

const shadowedFix = "move the rewrite or try_files, and the handler that it is for, into `handle { … }`, which runs after Postern"

// shadowedPublicWarnings finds the shadowed `public` paths among the handlers of one host.
func (s *site) shadowedPublicWarnings(host string, nodes []*handlerNode) []warning {
	var found []warning
	for _, node := range nodes {
		if !node.isGate() {
			continue
		}
		for _, pattern := range node.gate().publicPatterns() {
			if rewritten, shadowed := s.shadowOf(host, node, pattern); shadowed {
				found = append(found, warning{
					site: siteName(s.server, node.chain),
					problem: fmt.Sprintf("`public %s` has no effect, since the request is rewritten to %s before the gate sees it",
						pattern, asPattern(rewritten)),
					fix: shadowedFix,
				})
			}
		}
	}
	return found
}

// shadowOf returns the path that a gate sees in place of one of its `public` patterns.
func (s *site) shadowOf(host string, gate *handlerNode, pattern string) (rewritten string, shadowed bool) {
	public := asPath(pattern)
	if !strings.HasPrefix(public, "/") {
		return "", false // a pattern like *.css names no one place
	}
	run := s.dryRun(host, gate.mountPath()+public, assumptions{clientConforms: !slices.Contains(gate.gate().Public, pattern)})
	i := indexOfGate(run.checked, gate)
	if i < 0 || run.checked[i].public || run.servesFolder(pattern) {
		return "", false
	}
	rewritten = run.checked[i].url.Path
	// The pattern may be written for the rewritten path, as /app/health is behind `rewrite /app{uri}`.
	addedPrefix, addedSuffix, kept := strings.Cut(rewritten, public)
	writtenForRewrite := kept && strings.HasPrefix(public, addedPrefix) && strings.HasSuffix(public, addedSuffix)
	return rewritten, !writtenForRewrite
}

// servesFolder reports whether try_files will find files below a prefix, and so leave their paths alone.
func (run *dryRun) servesFolder(pattern string) bool {
	folder, isPrefix := strings.CutSuffix(pattern, "*")
	if !isPrefix || !slices.ContainsFunc(run.versions, (*requestVersion).madeByTryFiles) {
		return false
	}
	root, _ := varsOf(run.request)["root"].(string)
	info, err := os.Stat(caddyhttp.SanitizedPathJoin(root, folder))
	return err == nil && info.IsDir()
}

// shadowedPortalWarnings finds the portals whose routes are shadowed.
func (t *routeTree) shadowedPortalWarnings() []warning {
	var found []warning
	for _, node := range t.primaryHandlers {
		if _, isPortal := node.handler.(*Portal); isPortal {
			found = append(found, t.warningsOfPortal(node)...)
		}
	}
	return found
}

func (t *routeTree) warningsOfPortal(portal *handlerNode) []warning {
	// The portal's site need not have a gate, so the layout may not know it.
	s := &site{routes: t.routesSharingHosts(portal.route.ancestorIn(t.mainBlock))}
	s.analyze(t.server)
	hosts := slices.DeleteFunc(s.sampleHosts(), func(host string) bool { return !portal.chain.allowsHost(host) })
	if len(hosts) == 0 {
		return nil
	}
	for _, path := range []string{"/login", "/oauth/authorize"} {
		if !portal.chain.allowsPath(path) {
			continue
		}
		run := s.dryRun(hosts[0], path, assumptions{})
		if len(run.versions) == 1 || run.portalPath == path {
			continue
		}
		if rewritten := run.versions[1]; rewritten.rewrittenBy.runsAbove(portal) {
			return []warning{{
				site:    siteName(t.server, portal.chain),
				problem: fmt.Sprintf("postern_portal never answers %s, since the request is rewritten to %s first", path, rewritten.url.Path),
				fix:     shadowedFix,
			}}
		}
	}
	return nil
}
