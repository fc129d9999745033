package gate_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

const trustLoopback = "servers {\ntrusted_proxies static 127.0.0.1/32\n}"

// startProxy starts another proxy on a port, before the echo app. It asks Postern at authPort.
type startProxy func(s *h.Server, port, authPort int)

// testBehindProxy holds what must be true whichever proxy asks. It returns the
// secrets that went through the proxy.
func testBehindProxy(t *testing.T, lostGateCookiePage string, start startProxy) (secrets []string) {
	port, authPort := h.FreePort(t), h.FreePort(t)
	wiki := fmt.Sprintf("http://wiki.localhost:%d", port)
	s := h.Start(t, h.Config{Global: trustLoopback, Sites: fmt.Sprintf(
		":%d {\nlog\npostern_forward_auth {\norigins %s\nresource %[2]s/api\nallow role staff\npublic /public/*\npreflight\n}\n}", authPort, wiki)})
	start(s, port, authPort)
	s.AddUser(h.User{Username: "u1", Roles: []string{"staff"}})
	s.AddUser(h.User{Username: "u2"})
	browser, script, token := s.SignIn("u1"), h.NewClient(t), s.PersonalToken("u1")

	browser.SetCookie(wiki, "theme", "dark")
	code := codeURL(browser, wiki+"/a%2Fb?x=1")
	page := browser.Open(code.String()).Echo()
	h.Equal(t, "URI", page.URI, "/a%2Fb?x=1")
	expectHeaders(t, page.Header, "Remote-User", "u1", "Remote-Roles", "staff", "Cookie", "theme=dark")
	h.Equal(t, "body", browser.Do(http.MethodPost, wiki+"/save", []byte("text")).Echo().Body, "text")
	expectHeaders(t, browser.Get(wiki, "Authorization", "Basic dTpw").Echo().Header, "Authorization", "Basic dTpw")
	expectHeaders(t, script.Get(wiki, "Authorization", "Bearer "+token, "Remote-Groups", "forged").Echo().Header, "Remote-User", "u1", "Authorization", "", "Remote-Groups", "")
	expectHeaders(t, script.Get(wiki+"/public/x", "Remote-User", "forged").Echo().Header, "Remote-User", "")
	script.Do(http.MethodOptions, wiki, nil, "Origin", "https://other.test", "Access-Control-Request-Method", "PUT").Echo()

	before := s.App.Requests.Load()
	expectIn(t, "challenge", script.Get(wiki).Expect(http.StatusUnauthorized, "unauthenticated").Header.Get("WWW-Authenticate"), "resource_metadata")
	script.Get(wiki+"/.well-known/oauth-protected-resource/api").Expect(http.StatusOK, `"resource"`)
	script.Do(http.MethodPost, wiki+"/save", []byte("text"), "Accept", "text/html").Expect(http.StatusUnauthorized, "Start again")
	for _, name := range []string{"X-Forwarded-Uri", "X-Original-Uri"} {
		expectRefusal(t, name, script.Get(wiki+"/admin", name, "/public/x"))
	}
	expectRefusal(t, "X-Original-Url", script.Get(wiki+"/admin", "X-Original-Url", wiki+"/public/x"))
	for _, name := range []string{"X-Forwarded-Method", "X-Original-Method"} {
		expectRefusal(t, name, script.Get(wiki+"/admin", name, "OPTIONS", "Origin", "https://other.test", "Access-Control-Request-Method", "PUT"))
	}
	script.Get(wiki + "/public/..%2fadmin").Expect(http.StatusUnauthorized)
	script.Get(wiki+"/api?postern_resource_metadata", "Postern-Answer", "1").Expect(http.StatusUnauthorized)
	browser.Get(wiki, "Connection", "Upgrade", "Upgrade", "websocket", "Sec-WebSocket-Version", "13", "Origin", "https://other.test").Expect(http.StatusForbidden)
	outsider := s.SignIn("u2")
	h.Equal(t, "another account", outsider.Press(outsider.Open(wiki).Expect(http.StatusForbidden), "Use another account").URL.Path, "/login")
	for lost, text := range map[string]string{"postern_gate": lostGateCookiePage, "postern_flow": "not keeping cookies"} {
		c := s.SignIn("u1")
		c.HTTP.Jar = forgetfulJar{c.HTTP.Jar, lost}
		expectIn(t, "the end of a loop without "+lost, c.Open(wiki).Body, text)
	}
	h.Equal(t, "refused requests that reached the app", s.App.Requests.Load(), before)

	secrets = []string{code.Query().Get("postern_code"), token}
	expectNotIn(t, "Caddy's log", s.Output(), secrets...)
	return secrets
}

// expectRefusal takes either status: a proxy overwrites its own headers, and passes on the other's.
func expectRefusal(t *testing.T, forged string, r *h.Response) {
	t.Helper()
	if r.Status != http.StatusUnauthorized && r.Status != http.StatusForbidden {
		t.Errorf("a client's own %s: got %d, want a refusal", forged, r.Status)
	}
}

func TestTraefiksHeaders(t *testing.T) {
	t.Parallel()
	s := h.Start(t, h.Config{Global: trustLoopback, Sites: block("verify",
		"log\npostern_forward_auth {\norigins https://wiki.example.test\nresource https://wiki.example.test/api\npublic /public/*\nassertion\nheader X-Webauth-User username\n}")})
	s.AddUser(h.User{Username: "u1"})
	browser, token := s.SignIn("u1"), s.PersonalToken("u1")
	ask := func(host, uri string, header ...string) *h.Response {
		return h.NewClient(t).Load(s.URL("verify", "/"), append(header,
			"X-Forwarded-Method", "GET", "X-Forwarded-Proto", "https", "X-Forwarded-Host", host, "X-Forwarded-Uri", uri)...)
	}
	cookieOf := func(r *h.Response) string {
		pair, _, _ := strings.Cut(r.Expect(http.StatusFound).Header.Get("Set-Cookie"), ";")
		return pair
	}
	const wiki = "wiki.example.test"

	start := ask(wiki, "/page?x=1")
	back := browser.Load(start.Location().String()).Location()
	h.Equal(t, "host", back.Host, wiki)
	finish := ask(wiki, back.RequestURI(), "Cookie", cookieOf(start))
	expectHeaders(t, finish.Header, "Location", "https://"+wiki+"/page?x=1")
	approval := ask(wiki, "/page", "Cookie", "a=1; "+cookieOf(finish)).Expect(http.StatusOK).Header
	expectHeaders(t, approval, "Remote-User", "u1", "X-Webauth-User", "u1", "Cookie", "a=1", "Remote-Groups", "")
	expectIn(t, "assertion", approval.Get("Postern-Assertion"), "eyJ")

	ask(wiki, "/public/x").Expect(http.StatusOK)
	ask("bad.test", "/").Expect(http.StatusUnauthorized)
	ask(wiki, "/", "Authorization", "Bearer "+token, "Postern-Answer", "1").Expect(http.StatusServiceUnavailable)
	const metadata = "/.well-known/oauth-protected-resource/api"
	h.NewClient(t).Get(s.URL("verify", metadata)).Expect(http.StatusOK, `"resource"`)
	for _, uri := range []string{metadata, "/api?postern_resource_metadata"} {
		ask(wiki, uri).Expect(http.StatusFound)
		ask(wiki, uri, "Postern-Answer", "1", "X-Original-Uri", uri).Expect(http.StatusFound)
	}
	ask(wiki, "/admin", "X-Original-Url", "https://"+wiki+"/public/x").Expect(http.StatusForbidden)
	ask("bad.test", "/", "X-Original-Url", "https://"+wiki+"/").Expect(http.StatusForbidden)
	h.NewClient(t).Get(s.URL("verify", "/"), "X-Original-Uri", "/public/x", "X-Forwarded-Host", "bad.test", "X-Original-Url", "https://"+wiki+"/public/x").Expect(http.StatusForbidden)
	ask(wiki, "@bad.test/").Expect(http.StatusForbidden)
	expectNotIn(t, "the log", s.Output(), back.Query().Get("postern_code"), approval.Get("Postern-Assertion"))

	s.Config.Global, s.Config.Sites = "", strings.Replace(s.Config.Sites, "assertion\n", "", 1)
	s.MustReload()
	ask(wiki, "/public/x").Expect(http.StatusUnauthorized)
	ask(wiki, "/page", "Cookie", cookieOf(finish)).Expect(http.StatusUnauthorized)
	s.AwaitLine(t, "`trusted_proxies`")
	expectHeaders(t, ask(wiki, "/", "Authorization", "Bearer "+token, "Cookie", "a=1").Expect(http.StatusOK).Header, "Remote-User", "u1", "Cookie", "")
}
