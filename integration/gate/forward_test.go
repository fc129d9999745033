package gate_test

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

const trustLoopback = "servers {\ntrusted_proxies static 127.0.0.1/32\n}"

// startNginx runs the recipe's configuration, with loopback addresses in it.
func startNginx(s *h.Server, port, authPort int) (accessLog string) {
	t, dir := s.T, s.T.TempDir()
	recipe, err := os.ReadFile(filepath.Join(h.Root(t), "docs", "recipes", "nginx.md"))
	h.Must(t, err)
	_, config, _ := strings.Cut(string(recipe), "```nginx\n")
	config, _, _ = strings.Cut(config, "```")
	accessLog = filepath.Join(dir, "wiki.log")
	config = strings.NewReplacer(
		"443 ssl", h.Loopback(port), "https://wiki.example.org", fmt.Sprintf("http://wiki.localhost:%d", port), "wiki.example.org", "wiki.localhost",
		"127.0.0.1:3000", s.App.Address, "127.0.0.1:9091", h.Loopback(authPort), "/var/log/nginx/wiki.log", accessLog,
	).Replace(config)
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		config += kind + "_temp_path " + dir + ";\n"
	}
	path := filepath.Join(dir, "nginx.conf")
	h.Must(t, os.WriteFile(path, []byte("daemon off;\nmaster_process off;\npid nginx.pid;\nevents {}\nhttp {\naccess_log off;\n"+config+"}\n"), 0o600))
	binary, err := exec.LookPath("nginx")
	if err != nil {
		binary = "/usr/sbin/nginx"
	}
	nginx := h.Spawn(t, exec.Command(binary, "-p", dir, "-e", "stderr", "-c", path))
	h.Eventually(t, "nginx listens", func() bool { return nginx.Exited() || h.Listening(port) })
	return accessLog
}

func TestBehindNginx(t *testing.T) {
	t.Parallel()
	port, authPort := h.FreePort(t), h.FreePort(t)
	wiki := fmt.Sprintf("http://wiki.localhost:%d", port)
	s := h.Start(t, h.Config{Global: trustLoopback, Sites: fmt.Sprintf(
		":%d {\nlog\npostern_forward_auth {\norigins %s\nresource %[2]s/api\nallow role staff\npublic /public/*\npreflight\n}\n}", authPort, wiki)})
	accessLog := startNginx(s, port, authPort)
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
	script.Get(wiki+"/admin", "X-Forwarded-Uri", "/public/x").Expect(http.StatusForbidden)
	script.Get(wiki+"/admin", "X-Original-Url", wiki+"/public/x").Expect(http.StatusUnauthorized)
	script.Get(wiki+"/admin", "X-Forwarded-Method", "OPTIONS", "Origin", "https://other.test", "Access-Control-Request-Method", "PUT").Expect(http.StatusForbidden)
	script.Get(wiki + "/public/..%2fadmin").Expect(http.StatusUnauthorized)
	script.Get(wiki+"/api?postern_resource_metadata", "Postern-Answer", "1").Expect(http.StatusUnauthorized)
	browser.Get(wiki, "Connection", "Upgrade", "Upgrade", "websocket", "Sec-WebSocket-Version", "13", "Origin", "https://other.test").Expect(http.StatusForbidden)
	outsider := s.SignIn("u2")
	h.Equal(t, "another account", outsider.Press(outsider.Open(wiki).Expect(http.StatusForbidden), "Use another account").URL.Path, "/login")
	for lost, text := range map[string]string{"postern_gate": "going in circles", "postern_flow": "not keeping cookies"} {
		c := s.SignIn("u1")
		c.HTTP.Jar = forgetfulJar{c.HTTP.Jar, lost}
		expectIn(t, "the end of a loop without "+lost, c.Open(wiki).Body, text)
	}
	h.Equal(t, "refused requests that reached the app", s.App.Requests.Load(), before)

	nginxLog, err := os.ReadFile(accessLog)
	h.Must(t, err)
	expectNotIn(t, "the logs", s.Output()+string(nginxLog), code.Query().Get("postern_code"), token)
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
	_, err := s.Reload()
	h.Must(t, err)
	h.Transport.CloseIdleConnections()
	ask(wiki, "/public/x").Expect(http.StatusUnauthorized)
	ask(wiki, "/page", "Cookie", cookieOf(finish)).Expect(http.StatusUnauthorized)
	s.AwaitLine(t, "`trusted_proxies`")
	expectHeaders(t, ask(wiki, "/", "Authorization", "Bearer "+token, "Cookie", "a=1").Expect(http.StatusOK).Header, "Remote-User", "u1", "Cookie", "")
}
