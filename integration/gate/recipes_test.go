package gate_test

import (
	"context"
	"encoding/base64"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

var exampleSite = regexp.MustCompile(`(?m)(?:^|https://)(\w+)\.example\.(?:com|org)\b`)

// loadRecipe gives a server the Caddyfile of a recipe. Changes are old and new texts in turn.
// By default each name.example.org becomes name.localhost, and each app the echo app.
func loadRecipe(s *h.Server, page string, changes ...string) {
	changes = append(changes, "localhost:3000", "%APP%", "localhost:3001", "%APP%")
	text := exampleSite.ReplaceAllString(h.DocBlock(s.T, "recipes/"+page, "caddyfile", changes...), "http://$1.localhost:%PORT%")
	s.Config.Global, s.Config.Whole, _ = strings.Cut(strings.TrimPrefix(text, "{\n"), "\n}\n")
}

// startRecipe starts a server with the account u1, and fails the test if Postern warns of its config.
func startRecipe(s *h.Server, page string, changes ...string) {
	s.T.Helper()
	loadRecipe(s, page, changes...)
	s.Start()
	expectNotIn(s.T, "the log", s.Output(), `"fix"`)
	s.AddUser(h.User{Username: "u1"})
}

// from makes a client connect from another loopback address than 127.0.0.1.
func from(address string, c *h.Client) *h.Client {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(address)}}
	listener, err := net.Listen("tcp", dialer.LocalAddr.String())
	if err != nil {
		c.T.Skipf("this test needs the loopback address %s, as Linux has it: %v", address, err)
	}
	h.Must(c.T, listener.Close())
	c.HTTP.Transport = &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, network, target string) (net.Conn, error) {
			_, port, _ := net.SplitHostPort(target)
			return dialer.DialContext(ctx, network, "127.0.0.1:"+port)
		},
	}
	return c
}

func basicHeader(username, password string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(username+":"+password))
}

func TestRecipeForTheLAN(t *testing.T) {
	t.Parallel()
	s := h.New(t, h.Config{})
	startRecipe(s, "lan.md", "192.168.1.0/24", "127.0.1.0/24")
	wiki := s.URL("wiki", "/")
	router := s.URL("router", "/")
	atHome := from("127.0.1.20", h.NewClient(t))

	open := atHome.Load(wiki, "Remote-User", "forged")
	expectHeaders(t, open.Echo().Header, "Remote-User", "")
	expectIn(t, "Cache-Control", open.Header.Get("Cache-Control"), "private")
	atHome.Load(router).Expect(http.StatusFound)
	member := from("127.0.1.20", s.SignIn("u1"))
	expectHeaders(t, member.Open(router).Echo().Header, "Remote-User", "u1")
	expectHeaders(t, from("127.0.1.20", s.SignIn("u1")).Open(wiki+"?postern_sign_in").Echo().Header, "Remote-User", "u1")

	// The same browser leaves home. No header says otherwise, since no proxy is trusted.
	away := from("127.0.2.20", member)
	away.Load(router, "X-Forwarded-For", "127.0.1.20").Expect(http.StatusForbidden)
	away.Load(wiki, "X-Forwarded-For", "127.0.1.20").Expect(http.StatusFound)
	expectHeaders(t, away.Open(wiki).Echo().Header, "Remote-User", "u1")
	expectNotIn(t, "the log", s.Output(), "UNPROTECTED")
}

func TestRecipeForGitAndWebDAV(t *testing.T) {
	t.Parallel()
	s := h.New(t, h.Config{})
	app := startFileApp(t, s.App)
	// These programs might ask the DNS for a name below localhost.
	startRecipe(s, "git-and-webdav.md", "git.example.org", "http://127.0.0.1:%PORT%", "files.example.org", "http://localhost:%PORT%",
		"localhost:3000", app.address, "localhost:3001", app.address)
	gitOrigin := s.Expand("http://127.0.0.1:%PORT%")
	repository := gitOrigin + "/repo.git"
	dav := s.Expand("http://localhost:%PORT%/dav")
	token := s.PersonalToken("u1")

	t.Run("git with a password", func(t *testing.T) {
		git := newProgram(t, "git")
		for remote, want := range map[string]string{
			repository:                          "could not read Username",
			withPassword(repository, token+"x"): "Authentication failed",
		} {
			output, _ := git.try("clone", remote)
			expectIn(t, "git's refusal", output, want)
		}
		pushAndClone(git, withPassword(repository, token))
		h.Equal(t, "chunked pushes", app.chunkedPushes.Load(), 1)
	})
	t.Run("git with a header", func(t *testing.T) {
		git := newProgram(t, "git")
		git.run("config", "--global", "http."+gitOrigin+"/.extraHeader", "Authorization: Bearer "+token)
		pushAndClone(git, repository)
	})
	t.Run("rclone with a password", func(t *testing.T) {
		copyMoveAndDelete(newRclone(t, dav, "user=me", "pass="+token, "--obscure"), "C# notes.md")
	})
	t.Run("rclone with a header", func(t *testing.T) {
		copyMoveAndDelete(newRclone(t, dav, "bearer_token="+token), "50% off.pdf")
	})
	h.Equal(t, "the app saw a token", app.sawToken.Load(), false)

	h.Must(t, os.Mkdir(filepath.Join(app.files, "shared"), 0o700))
	t.Run("any name passes below a public prefix", func(t *testing.T) {
		copyMoveAndDelete(newRclone(t, dav+"/shared"),
			"C# notes.md", "50% off.pdf", "100%25 %2f %2e.txt", "a;b=c", "why?.txt", `back\slash`, "!\"#$%&'()*+,-.:;<=>?@[]^_`{|}~",
			"..hidden", "wait... what..", " spaces ", "so… ½ ℅ ¥100", "日本語 한국어.txt", "עברית العربية", "हिन्दी ไทย", "Ελληνικά Русский",
			"e\u0301 👩\u200d💻.png", "50% #1;?/inner.txt")
		output, _ := newRclone(t, dav).try("lsf", "files:")
		expectIn(t, "a listing above the prefix", output, "401")
	})
	t.Run("nothing climbs out of it", func(t *testing.T) { testClimbing(t, s, dav) })
}

func testClimbing(t *testing.T, s *h.Server, dav string) {
	stranger := h.NewClient(t)
	for _, rest := range []string{"../x", "%2e%2e/x", "..%2fx", "..%5cx", "%252e%252e/x", "..;/x", "..%20/x", "%EF%BC%8E%EF%BC%8E/x", "a%00"} {
		refusal := stranger.Do(http.MethodPut, dav+"/shared/"+rest, nil).Expect(http.StatusUnauthorized)
		s.AwaitLine(t, requestIDOf(refusal), "/dav/shared/* is public, but this path could climb out of it")
	}
	stranger.Do(http.MethodPut, dav+"/shared/note", nil).Expect(http.StatusCreated)
	for _, destination := range []string{dav + "/note", "/dav/note", dav + "/shared/../note", dav + "/shared/%2e%2e/note", "note"} {
		for _, method := range []string{"COPY", "MOVE"} {
			refusal := stranger.Do(method, dav+"/shared/note", nil, "Destination", destination).Expect(http.StatusUnauthorized)
			s.AwaitLine(t, requestIDOf(refusal), "Destination")
		}
	}
}

func requestIDOf(refusal *h.Response) string {
	return h.Decode[struct {
		ID string `json:"request_id"`
	}](refusal).ID
}

func TestRecipeForPhoneApps(t *testing.T) {
	t.Parallel()
	s := h.New(t, h.Config{})
	startRecipe(s, "phone-apps.md")
	phone := h.NewClient(t)
	photos := s.URL("photos", "/api")
	phone.Get(photos, "Authorization", "Bearer the-apps-own").Expect(http.StatusUnauthorized)
	seen := phone.Get(photos, "Authorization", "Bearer the-apps-own", "X-Postern-Token", s.PersonalToken("u1")).Echo()
	expectHeaders(t, seen.Header, "Remote-User", "u1", "Authorization", "Bearer the-apps-own", "X-Postern-Token", "")
}

func TestRecipeForAnAppWithBasicAuth(t *testing.T) {
	t.Parallel()
	fixed := basicHeader("name", "password")
	s := h.New(t, h.Config{Env: []string{"PRINTER_LOGIN=" + strings.TrimPrefix(fixed, "Basic ")}})
	startRecipe(s, "app-with-basic-auth.md")
	addGroup(s, `{"name": "staff"}`)
	s.AddUser(h.User{Username: "u2", Groups: []string{"staff"}})
	calendar := s.URL("calendar", "/")
	printer := s.URL("printer", "/")
	own := basicHeader("u1", "secret")

	browser := s.SignIn("u1")
	browser.Open(calendar).Echo()
	expectHeaders(t, browser.Load(calendar, "Authorization", own).Echo().Header, "Authorization", own, "Remote-User", "u1")
	script := h.NewClient(t)
	script.Get(calendar, "Authorization", own).Expect(http.StatusUnauthorized)
	seen := script.Get(calendar, "Authorization", own, "Proxy-Authorization", "Bearer "+s.PersonalToken("u1")).Echo()
	expectHeaders(t, seen.Header, "Authorization", own, "Remote-User", "u1", "Proxy-Authorization", "")

	browser.Open(printer).Expect(http.StatusForbidden)
	expectHeaders(t, s.SignIn("u2").Open(printer).Echo().Header, "Authorization", fixed)
}

// tunnel ends TLS for one visitor, and like Cloudflare's adds to their own X-Forwarded-For.
type tunnel struct {
	port    int
	visitor string
}

func (tn tunnel) RoundTrip(r *http.Request) (*http.Response, error) {
	inner := r.Clone(r.Context())
	inner.Host = r.URL.Host
	inner.URL.Scheme = "http"
	inner.URL.Host = h.Loopback(tn.port)
	inner.Header.Set("X-Forwarded-For", strings.Join(append(r.Header.Values("X-Forwarded-For"), tn.visitor), ","))
	inner.Header.Set("X-Forwarded-Proto", r.URL.Scheme)
	return h.Transport.RoundTrip(inner)
}

func TestRecipeForATunnel(t *testing.T) {
	t.Parallel()
	const wiki = "https://wiki.localhost/page"
	// start runs the recipe less some lines, with a rule on addresses added, and returns a visitor from outside.
	start := func(t *testing.T, changes ...string) (*h.Server, *h.Client) {
		s := h.New(t, h.Config{})
		loadRecipe(s, "tunnel.md", append(changes, "auth.example.com", "auth.localhost", "wiki.example.org", "wiki.localhost", "8080", "%PORT%",
			"postern_gate {", "postern_gate {\npublic_when client_ip private_ranges")...)
		s.Start()
		visitor := h.NewClient(t)
		visitor.HTTP.Transport = tunnel{s.Port, "203.0.113.9"}
		return s, visitor
	}
	t.Run("as it is", func(t *testing.T) {
		s, visitor := start(t)
		visitor.Get(wiki, "X-Forwarded-For", "192.168.1.20").Expect(http.StatusUnauthorized)
		s.AddUser(h.User{Username: "u1"})
		visitor.Press(visitor.Open(s.Link("u1")), "Sign in").Expect(http.StatusOK)
		expectHeaders(t, visitor.Open(wiki).Echo().Header, "Remote-User", "u1")
		atHome := h.NewClient(t)
		atHome.HTTP.Transport = tunnel{s.Port, "192.168.1.20"}
		atHome.Get(wiki).Echo()
		expectNotIn(t, "the log", s.Output(), `"fix"`)
	})
	t.Run("without trusted_proxies", func(t *testing.T) {
		s, visitor := start(t, "trusted_proxies static 127.0.0.1/32", "")
		expectNotIn(t, "the log before any request", s.Output(), "UNPROTECTED")
		visitor.Get(wiki).Echo()
		s.AwaitLine(t, "UNPROTECTED: every visitor", "127.0.0.1", "`trusted_proxies`")
	})
	t.Run("without trusted_proxies_strict", func(t *testing.T) {
		s, _ := start(t, "trusted_proxies_strict", "")
		s.AwaitLine(t, "UNPROTECTED: a visitor may choose their address", "trusted_proxies_strict")
	})
}
