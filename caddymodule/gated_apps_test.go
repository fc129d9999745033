package caddymodule_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"github.com/postern-auth/postern/caddymodule"
	"github.com/postern-auth/postern/handlers/web"
)

// describeApp gives the address, the number of gates in front of it, and what else is set.
func describeApp(app web.App) string {
	words := []string{strings.TrimPrefix(app.URL(), "https://a.test"), fmt.Sprint(len(app.Policies)), app.Label.Title, app.TokenHeader}
	if app.Basic {
		words = append(words, "basic")
	}
	if app.Public {
		words = append(words, "public")
	}
	if app.RequiresNetwork {
		words = append(words, "network")
	}
	return strings.Join(strings.Fields(strings.Join(words, " ")), " ")
}

func TestEachGateHasAnAddress(t *testing.T) {
	enterSandbox(t)
	const wiki, git = "postern_gate { title Wiki }; APP", "postern_gate { title Git; basic }; APP"
	for name, test := range map[string]struct{ hosts, site, want string }{
		"one gate":              {site: "postern_gate { title Wiki; token_header X-Key; require network 10.0.0.0/8 }; APP", want: "/ 1 Wiki X-Key network"},
		"a stricter gate below": {site: "postern_gate { title Wiki }; handle /admin/* { postern_gate }; APP", want: "/ 1 Wiki, /admin/ 2 Wiki"},
		"only a part is gated":  {site: "@admin path /admin /admin/*; postern_gate @admin; APP", want: "/admin/ 1"},
		"two apps":              {site: "handle_path /wiki/* { " + wiki + " }; handle /git* { " + git + " }", want: "/git/ 1 Git basic, /wiki/ 1 Wiki"},
		"a gate above two apps": {
			site: "postern_gate { token_header X-Key }; handle_path /wiki/* { " + wiki + " }; handle_path /git/* { " + git + " }",
			want: "/git/ 2 Git X-Key, /wiki/ 2 Wiki X-Key",
		},
		"a gate above that leaves the app public": {
			site: "postern_gate { public /git/* }; handle /git/* { " + git + " }; APP", want: "/ 1, /git/ 1 Git basic",
		},
		"a title on a gate that is open to readers": {
			site: "postern_gate; handle { postern_gate { title Wiki; public_when method GET }; APP }", want: "/ 1 Wiki, / 2 Wiki",
		},
		"nested mounts":           {site: "handle_path /a/* { handle /b/* { " + wiki + " } }", want: "/a/b/ 1 Wiki"},
		"a regular expression":    {site: "@git path_regexp ^/git/.+; handle @git { " + git + " }", want: "/git/ 1 Git basic public"},
		"a path to escape":        {site: "handle /bücher/* { " + wiki + " }", want: "/b%C3%BCcher/ 1 Wiki"},
		"an exemption":            {site: "@closed not path /blog/*; postern_gate @closed; APP", want: "/ 1"},
		"a public front page":     {site: "postern_gate { public / }; APP", want: "/ 1 public"},
		"a gate for writes alone": {site: "@write method POST; postern_gate @write; APP", want: "/ 1 public"},
		"and a gate above it":     {site: "route { postern_gate; @write method POST; postern_gate @write; APP }", want: "/ 1, / 2"},
		"a redirect in front":     {site: "redir / /app/; postern_gate; handle { postern_gate; APP }", want: "/ 1, / 2"},
		"a single-page app":       {site: "root * www; try_files {path} /index.html; postern_gate /admin/*; file_server", want: "/admin/ 1"},
		"a named route":           {site: "handle /x/* { invoke guard; APP } }; &(guard) { postern_gate", want: "/x/ 1"},
		"the error routes":        {site: "APP; handle_errors { postern_gate }"},
		"one title on two hosts":  {hosts: "b.test, a.test", site: wiki, want: "/ 1 Wiki, https://b.test/ 1 Wiki"},
		"a host that is open":     {hosts: "a.test, b.test", site: "@b host b.test; handle @b { APP }; handle { " + wiki + " }", want: "/ 1 Wiki"},
		"a wildcard":              {hosts: "*.a.test", site: wiki},
		"a gate above a wildcard's names": {
			hosts: "*.test.example", site: "postern_gate; @w host w.test.example; handle @w { " + wiki + " }; @x host x.test.example; handle @x { APP }",
			want: "https://w.test.example/ 2 Wiki, https://w.test.example/ 2 Wiki, https://x.test.example/ 1",
		},
		"forward auth": {
			site: "postern_forward_auth { origins https://b.test https://b.test:8443; title Lab; basic }",
			want: "https://b.test/ 1 Lab basic, https://b.test:8443/ 1 Lab basic",
		},
	} {
		t.Run(name, func(t *testing.T) {
			config := caddyfileOf("", cmp.Or(test.hosts, "a.test")+" { "+test.site+" }")
			var got []string
			for _, app := range caddymodule.SiteOf(appOf[*caddymodule.App](t, provision(t, config), "postern")).Apps() {
				got = append(got, describeApp(app))
			}
			if got := strings.Join(got, ", "); got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}
