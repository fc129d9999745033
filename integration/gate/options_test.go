package gate_test

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

// Clients at home connect from homeAddress, others of the allowed networks from 127.0.0.1, and outsiders from outsideAddress.
const (
	homeAddress    = "127.0.1.20"
	outsideAddress = "127.9.0.20"

	sharedOptions = `
		basic
		token_header X-Postern-Token
		require network 127.0.0.0/16
		public /public/*
		public_when client_ip 127.0.1.0/24
		public_when {
			method GET HEAD
			path /docs/*
		}
		send username groups
		send_groups wiki-*
		deny user u2
		title "The Wiki"
	`
	trustLoopbackStrictly = "servers {\ntrusted_proxies static 127.0.0.1/32\ntrusted_proxies_strict\n}"
)

// front is an app behind sharedOptions, in a postern_gate or in a proxy's forward auth.
type front struct {
	server     *h.Server
	app        *fileApp
	url, token string
}

func TestOptionsAtTheGateAndBehindProxies(t *testing.T) {
	t.Parallel()
	// Each starts a proxy, or none for the gate itself.
	for name, startProxy := range map[string]func(*testing.T, proxySetup){
		"gate":    nil,
		"nginx":   func(t *testing.T, p proxySetup) { startNginx(t, p, filepath.Join(t.TempDir(), "log")) },
		"Traefik": startTraefik,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := startFront(t, startProxy)
			t.Run("addresses", f.testAddresses)
			t.Run("public_when", f.testPublicWhen)
			t.Run("token headers", f.testTokenHeaders)
			t.Run("basic", f.testBasic)
			t.Run("deny and title", f.testDenyAndTitle)
			t.Run("git and rclone", f.testPrograms)
			h.Equal(t, "the app saw a token", f.app.sawToken.Load(), false)
		})
	}
}

func startFront(t *testing.T, startProxy func(*testing.T, proxySetup)) front {
	s := h.New(t, h.Config{Global: trustLoopbackStrictly})
	app := startFileApp(t, s.App)
	setup := proxySetup{"localhost", h.FreePort(t), h.FreePort(t), app.address}
	if startProxy == nil {
		s.Config.Sites = fmt.Sprintf("%s {\npostern_gate {%s}\nreverse_proxy %s\n}", setup.origin(), sharedOptions, app.address)
	} else {
		s.Config.Sites = fmt.Sprintf(":%d {\npostern_forward_auth {\norigins %s%s}\n}", setup.authPort, setup.origin(), sharedOptions)
	}
	s.Start()
	if startProxy != nil {
		startProxy(t, setup)
	}
	addGroup(s, `{"name": "wiki-editors"}`)
	addGroup(s, `{"name": "payroll"}`)
	s.AddUser(h.User{Username: "u1", Name: "Test User", Groups: []string{"wiki-editors", "payroll"}})
	return front{s, app, setup.origin(), s.PersonalToken("u1")}
}

func (f front) testAddresses(t *testing.T) {
	atHome := from(homeAddress, h.NewClient(t))
	expectHeaders(t, atHome.Get(f.url, "Remote-User", "forged").Echo().Header, "Remote-User", "")
	expectHeaders(t, atHome.Get(f.url, h.Bearer(f.token)...).Echo().Header, "Remote-User", "u1")

	outsider := from(outsideAddress, h.NewClient(t))
	outsider.Load(f.url).Expect(http.StatusForbidden)
	outsider.Get(f.url+"/public/x").Expect(http.StatusForbidden, "wrong_network")
	outsider.Get(f.url, h.Bearer(f.token)...).Expect(http.StatusForbidden, "wrong_network")
	neighbour := from("127.0.2.20", h.NewClient(t))
	for _, name := range []string{"X-Forwarded-For", "X-Real-Ip", "Cf-Connecting-Ip"} {
		outsider.Get(f.url, name, homeAddress).Expect(http.StatusForbidden, "wrong_network")
		neighbour.Get(f.url, name, homeAddress).Expect(http.StatusUnauthorized)
	}
}

func (f front) testPublicWhen(t *testing.T) {
	stranger := h.NewClient(t)
	expectHeaders(t, stranger.Get(f.url+"/docs/C%23%20notes", "Remote-User", "forged").Echo().Header, "Remote-User", "")
	stranger.Do(http.MethodPost, f.url+"/docs/x", nil).Expect(http.StatusUnauthorized)
	for _, name := range []string{"X-Forwarded-Method", "X-Original-Method"} {
		expectRefusal(t, name, stranger.Do(http.MethodDelete, f.url+"/docs/x", nil, name, "GET"))
	}
	for _, path := range []string{"/DOCS/x", "/docs/..;/admin", "/admin?/docs/x"} {
		stranger.Get(f.url + path).Expect(http.StatusUnauthorized)
	}
}

func (f front) testTokenHeaders(t *testing.T) {
	script := h.NewClient(t)
	own := basicHeader("u1", "the app's own")
	for _, header := range [][]string{
		{"X-Postern-Token", f.token}, {"x-postern-token", "Bearer " + f.token}, {"Proxy-Authorization", "Bearer " + f.token},
	} {
		seen := script.Get(f.url, append(header, "Authorization", own, "Remote-Email", "forged")...).Echo()
		expectHeaders(t, seen.Header, "Authorization", own, "Remote-User", "u1", "Remote-Groups", "wiki-editors",
			"Remote-Name", "", "Remote-Sub", "", "Remote-Email", "")
		script.Get(f.url+"/public/x", header[0], header[1]+"x").Echo()
	}
	// Such a token decides alone.
	browser := f.server.SignIn("u1")
	browser.Open(f.url).Echo()
	browser.Get(f.url, "X-Postern-Token", "junk").Expect(http.StatusUnauthorized, "invalid_token")
	script.Get(f.url, "X-Postern-Token", f.token+"x", "Authorization", "Bearer "+f.token).Expect(http.StatusUnauthorized, "invalid_token")
}

func (f front) testBasic(t *testing.T) {
	c := h.NewClient(t)
	challenges := func(r *h.Response) string {
		return strings.Join(r.Expect(http.StatusUnauthorized).Header.Values("WWW-Authenticate"), ", ")
	}
	expectIn(t, "a program's challenges", challenges(c.Get(f.url)), "Basic realm")
	expectNotIn(t, "a browser's challenges", challenges(c.Get(f.url, "Sec-Fetch-Site", "same-origin", "Sec-Fetch-Mode", "cors")), "Basic")

	const other = "https://other.test"
	fetch := func(site, mode, destination string) []string {
		return []string{"Sec-Fetch-Site", site, "Sec-Fetch-Mode", mode, "Sec-Fetch-Dest", destination}
	}
	for _, test := range []struct {
		what, method string
		header       []string
		want         int
	}{
		{"a link from another site", http.MethodGet, fetch("cross-site", "navigate", "document"), http.StatusOK},
		{"the app's own form", http.MethodPost, append(fetch("same-origin", "navigate", "document"), "Origin", f.url), http.StatusOK},
		{"another site's form", http.MethodPost, fetch("cross-site", "navigate", "document"), http.StatusForbidden},
		{"another site's frame", http.MethodGet, fetch("cross-site", "navigate", "iframe"), http.StatusForbidden},
		{"a sibling's image", http.MethodGet, fetch("same-site", "no-cors", "image"), http.StatusForbidden},
		{"a form over plain HTTP", http.MethodPost, []string{"Origin", other}, http.StatusForbidden},
		{"a sandboxed page's form", http.MethodPost, []string{"Origin", "null"}, http.StatusForbidden},
	} {
		got := c.Do(test.method, f.url, nil, append(test.header, "Authorization", basicHeader("anyone", f.token))...)
		h.Equal(t, test.what, got.Status, test.want)
	}
}

func (f front) testDenyAndTitle(t *testing.T) {
	h.NewClient(t).Open(f.url).Expect(http.StatusOK, "The Wiki")
	f.server.AddUser(h.User{Username: "u2"})
	f.server.SignIn("u2").Open(f.url).Expect(http.StatusForbidden, "The Wiki")
}

func (f front) testPrograms(t *testing.T) {
	pushAndClone(newProgram(t, "git"), withPassword(f.url+"/repo.git", f.token))
	for _, header := range []string{"X-Postern-Token: " + f.token, "Proxy-Authorization: Bearer " + f.token} {
		refs := newProgram(t, "git").run("-c", "http.extraHeader="+header, "ls-remote", f.url+"/repo.git")
		expectIn(t, "the branches", refs, "refs/heads/main")
	}
	copyMoveAndDelete(newRclone(t, f.url+"/dav", "headers=X-Postern-Token,"+f.token), "notes.md")
}

func TestForwardAuthMeetsNoRuleOnWhatTheProxyLeftOut(t *testing.T) {
	t.Parallel()
	s := h.Start(t, h.Config{Global: trustLoopbackStrictly, Sites: "" +
		block("open", "postern_forward_auth {\norigins https://wiki.example.test\npublic_when client_ip private_ranges\n}") +
		block("unless", "postern_forward_auth {\norigins https://wiki.example.test\npublic_when not client_ip 203.0.113.0/24\n}") +
		block("closed", "postern_forward_auth {\norigins https://wiki.example.test\nrequire network private_ranges\npublic /*\n}") +
		block("reading", "postern_forward_auth {\norigins https://wiki.example.test\npublic_when method GET HEAD\n}")})
	ask := func(proxy *h.Client, name string, header ...string) *h.Response {
		return proxy.Get(s.URL(name, "/"), append(header, "X-Original-Url", "https://wiki.example.test/")...)
	}
	trusted := h.NewClient(t)
	untrusted := from(homeAddress, h.NewClient(t))
	for name, refused := range map[string]int{"open": 401, "unless": 401, "closed": 403} {
		ask(trusted, name, "X-Forwarded-For", "192.168.1.20").Expect(http.StatusOK)
		ask(trusted, name, "X-Forwarded-For", "192.168.1.20, 203.0.113.9").Expect(refused)
		ask(trusted, name, "X-Forwarded-For", "unknown").Expect(refused)
		s.AwaitLine(t, requestIDOf(ask(trusted, name).Expect(refused)), "X-Forwarded-For")
		s.AwaitLine(t, requestIDOf(ask(untrusted, name, "X-Forwarded-For", "192.168.1.20").Expect(refused)), "`trusted_proxies`")
	}
	// nginx asks with GET, whatever the client's method.
	ask(trusted, "reading", "X-Original-Method", "GET").Expect(http.StatusOK)
	s.AwaitLine(t, requestIDOf(ask(trusted, "reading").Expect(http.StatusUnauthorized)), "X-Original-Method")
}
