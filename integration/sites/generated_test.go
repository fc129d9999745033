package sites_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

var (
	seed      = flag.Uint64("seed", 1, "seed of the generated sites")
	siteCount = flag.Int("sites", 300, "how many sites to generate")
)

// protections are ways to say that /admin/ needs a credential. APP is the site's app.
var protections = []string{
	"postern_gate /admin/*",
	"@admin path /admin /admin/*; postern_gate @admin",
	"@admin path_regexp ^/admin/; postern_gate @admin",
	"@rest not path /pub/* /index.php; postern_gate @rest",
	"postern_gate",
	"postern_gate { public /pub/* }",
	"postern_gate { public / /index.php /pub/* }",
	"route /admin/* { postern_gate; APP }",
	"handle /admin/* { postern_gate; APP }",
	"handle_path /admin/* { postern_gate; APP }",
}

var rewrites = []string{
	toIndex,
	"try_files {path} {path}/ /index.php?{query}",
	"rewrite /admin/* /index.php",
	"rewrite /panel /admin/users",
	"rewrite /pub/panel /admin/users",
	"uri strip_prefix /app",
	"uri strip_prefix /pub",
	"uri strip_prefix /admin",
	"uri strip_suffix /x",
	"uri replace /old /admin",
	"uri path_regexp ^/v[0-9]+/ /",
}

var blocks = []string{"handle_path /app/*", "handle_path /pub/*", "handle /pub/*", "handle /app/*", "route /app/*", "route", "handle"}

// attempts are the protected paths, and others that some rewrite turns into one.
var attempts = paths(`/admin/users /admin/tool.php /panel /pub/panel /app/admin/users /app/admin/tool.php /pub/admin/users /pub/admin/tool.php
	/old/users /pub/old/users /v2/admin/users /app/pub/admin/users /pub/app/admin/users /app/panel /index.php/admin/users /pub/page /users`)

type generator struct{ *rand.Rand }

func (g generator) pick(choices []string) string { return choices[g.IntN(len(choices))] }

// body returns directives in any order. The protection, if any, is in a block that all paths can enter.
func (g generator) body(depth int, protection string) string {
	var lines []string
	for range g.IntN(3) {
		lines = append(lines, g.pick(rewrites))
	}
	for range g.IntN(3 - depth) {
		lines = append(lines, g.pick(blocks)+" { "+g.body(depth+1, "")+" }")
	}
	switch {
	case protection == "":
	case depth == 0 && g.IntN(3) == 0:
		lines = append(lines, g.pick([]string{"route", "handle"})+" { "+g.body(depth+1, protection)+" }")
	default:
		lines = append(lines, protection)
	}
	if len(lines) == 0 || depth == 0 || g.IntN(4) > 0 {
		lines = append(lines, "APP")
	}
	g.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	return strings.Join(lines, "; ")
}

var gateDirective = regexp.MustCompile(`postern_gate( [/@][^ ;]*)?( \{ public [^}]*\})?`)

// isProtected reports whether an app took a request to be for the protected
// area. Where a gate's matcher names that area, so does asking for it count.
func isProtected(protection, asked string, got seen) bool {
	addresses := []string{got.URI, got.Script, got.PathInfo}
	if strings.Contains(protection, "/admin/") {
		addresses = append(addresses, asked)
	}
	return slices.ContainsFunc(addresses, func(path string) bool { return strings.HasPrefix(path, "/admin/") })
}

func TestGeneratedSitesHoldOrWarn(t *testing.T) {
	t.Parallel()
	s, g := newRig(t), generator{rand.New(rand.NewPCG(*seed, 0))}
	bodies, protectedBy := make([]string, *siteCount), make([]string, *siteCount)
	for i := range bodies {
		protectedBy[i] = g.pick(protections)
		bodies[i] = strings.ReplaceAll(g.body(0, protectedBy[i]), "APP", g.pick([]string{proxy, php}))
		s.add(fmt.Sprint("site", i), bodies[i])
		// The twin has no gate, and a directive that does nothing in its place.
		s.add(fmt.Sprint("twin", i), gateDirective.ReplaceAllString(bodies[i], "vars twin yes"))
	}
	s.Start()
	member, warnings, client := newCallers(s.Server).member, warningsBySite(s.Output()), h.NewClient(t)
	outcomes := map[string]int{}
	for i, body := range bodies {
		name := fmt.Sprint("site", i)
		var leaks []string
		for _, path := range attempts {
			if got, reached := appSaw(client.Get(s.URL(name, path), forgeries...)); reached {
				expectNoForgery(t, body+" at "+path, got)
				if isProtected(protectedBy[i], path, got) {
					leaks = append(leaks, path)
				}
			}
			gated, _ := appSaw(client.Get(s.URL(name, path), member...))
			ungated, _ := appSaw(client.Get(s.URL(fmt.Sprint("twin", i), path)))
			h.Equal(t, body+": where a member's "+path+" goes", gated.URI+" "+gated.Script, ungated.URI+" "+ungated.Script)
		}
		outcome := outcomeOf(leaks, warnings[name])
		if outcome == "" {
			t.Errorf("a stranger got %v, and the load did not warn of:\n%s", leaks, body)
		}
		outcomes[outcome]++
	}
	for _, outcome := range slices.Sorted(maps.Keys(outcomes)) {
		t.Logf("%4d %s", outcomes[outcome], outcome)
	}
}

// outcomeOf returns nothing for a site that leaks unannounced.
func outcomeOf(leaks []string, warnings []loadWarning) string {
	said := fmt.Sprint(warnings)
	switch {
	case len(leaks) == 0:
		return "held"
	case strings.Contains(said, "runs ahead of"):
		return "only warned: the app's handler runs ahead of the gate"
	case strings.Contains(said, "reaches the app as"):
		return "only warned: an open path is rewritten to one that is gated"
	}
	return ""
}
