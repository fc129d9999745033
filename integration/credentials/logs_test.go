package credentials

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/fcgi"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

// loggedSites have access logs. Nothing listens behind "down", and "quiet" is an event stream.
const loggedSites = `
http://down.localhost:%%PORT%% {
	log
	postern_gate {
		assertion
		forward_token
	}
	reverse_proxy %s
}
http://quiet.localhost:%%PORT%% {
	log
	postern_gate {
		assertion
	}
	reverse_proxy %s {
		header_up X-Token "Bearer {header.Postern-Assertion}"
	}
}
http://asked.localhost:%%PORT%% {
	log
	postern_forward_auth {
		assertion
		origins http://asked.localhost:%%PORT%%
	}
}`

// eventStream sends the assertion that it got, again and again until the client hangs up.
func eventStream(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	for ; r.Context().Err() == nil; time.Sleep(20 * time.Millisecond) {
		if _, err := fmt.Fprintln(w, r.Header.Get("Postern-Assertion")); err != nil {
			return
		}
		_ = http.NewResponseController(w).Flush()
	}
}

// breakOffStream hangs up on an event stream, and returns the assertion that its app got.
func breakOffStream(s *h.Server, target, token string) string {
	s.T.Helper()
	request, err := http.NewRequest(http.MethodGet, target, nil)
	h.Must(s.T, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := h.Transport.RoundTrip(request)
	h.Must(s.T, err)
	assertion, err := bufio.NewReader(response.Body).ReadString('\n')
	h.Must(s.T, errors.Join(err, response.Body.Close()))
	h.Equal(s.T, "parts of the assertion", strings.Count(assertion, "."), 2)
	s.AwaitLine(s.T, "aborting with incomplete response")
	return strings.TrimSpace(assertion)
}

func TestNoCredentialIsLogged(t *testing.T) {
	t.Parallel()
	stream := httptest.NewServer(http.HandlerFunc(eventStream))
	t.Cleanup(stream.Close)
	s := startSite(t, h.Config{
		Global: "debug\nservers {\ntrusted_proxies static 127.0.0.1/32\n}", Postern: "allow_private_webhooks",
		Portal: "log\npostern_portal", Gate: "assertion", BesideGate: "log",
		Sites: fmt.Sprintf(loggedSites, h.Loopback(h.FreePort(t)), stream.Listener.Addr()),
	}, "open")
	s.useEveryCredential()
	s.useIDTokenHints()
	s.makeSecrets()

	token := s.PersonalToken("member")
	s.secrets.Add(personalToken, token)
	s.secrets.Add("assertion", s.CallApp(token).Echo().Header.Get("Postern-Assertion"))
	s.secrets.Add("assertion on a stream", breakOffStream(s.Server, s.URL("quiet", "/"), token))
	question := append(h.Bearer(token), "X-Original-URL", s.URL("asked", "/"), "X-Original-Method", "GET")
	s.secrets.Add("assertion by forward auth", s.newClient().Get(s.URL("asked", "/"), question...).Expect(http.StatusOK).Header.Get("Postern-Assertion"))
	s.newClient().Get(s.URL("down", "/by-token"), h.Bearer(token)...).Expect(http.StatusBadGateway)
	s.otherDevice().Open(s.URL("down", "/by-cookie")).Expect(http.StatusBadGateway)
	s.AwaitLine(t, "http.log.error", "/by-cookie")
	s.AwaitLine(t, "http.log.access", "/by-cookie")
	s.Stop()

	found, searched := s.secrets.FoundIn(s.Output())
	for _, leak := range found {
		t.Error("the log holds", leak)
	}
	t.Logf("searched %d lines for %d secrets", strings.Count(s.Output(), "\n"), searched)
	// An assertion that no test client saw, as on the way to the 502.
	h.Equal(t, "a JWT in the log", jwtStart.FindString(s.Output()), "")
}

// jwtStart matches the tokens that are signed for others to read, which begin {"alg":"RS256".
var jwtStart = regexp.MustCompile(`eyJhbGciOiJSUzI1NiI.{0,200}`)

// useEveryCredential presents each one where it is good, again where that spent it, and after a ban.
func (s *site) useEveryCredential() {
	credentials := s.collectAfter(passkey)
	use := func() {
		for _, c := range credentials {
			s.secrets.Add(c.kind, c.text)
			for _, p := range c.places {
				p.passes(c.text)
			}
		}
	}
	use()
	use()
	s.CLI("user", "ban", "member")
	use()
	s.CLI("user", "unban", "member")
	s.browser = s.otherDevice()
}

func (s *site) useIDTokenHints() {
	hint := s.tokens().IDToken
	s.secrets.Add("ID token", hint)
	c := s.newClient()
	login := c.Open(s.AuthorizeURL("app", "id_token_hint", hint, "prompt", "login"))
	s.authenticator.Answer(c, s.github.SignIn(c, login, "member")).RedirectQuery()
	// The hint is of another session, so this browser is asked.
	logout := s.Auth("/oauth/logout?") + url.Values{"id_token_hint": {hint}, "post_logout_redirect_uri": {h.Callback}}.Encode()
	c.Press(c.Open(logout), "Sign out").RedirectQuery()
	s.browser.Open(logout).RedirectQuery()
}

// makeSecrets has the server show the secrets that it generates.
func (s *site) makeSecrets() {
	admin := s.otherDevice()
	for path, body := range map[string]string{
		"/clients":  `{"id":"made","redirect_uris":["` + h.Callback + `"]}`,
		"/webhooks": `{"url":"http://` + s.App.Address + `/hook"}`,
	} {
		s.secrets.Add("secret from "+path, h.Decode[struct{ Secret string }](admin.SendJSON(http.MethodPost, s.Auth("/api/admin"+path), body).Expect(http.StatusCreated)).Secret)
	}
	s.secrets.Add("client secret", appSecret)
	s.secrets.Add("external client's secret", externalSecret)
	s.secrets.Add("provider's secret", "github-client-secret")
	s.secrets.Add("TOTP secret", s.authenticator.Secret)
	for _, code := range s.authenticator.RecoveryCodes {
		s.secrets.Add("recovery code", code)
	}
}

func TestTheFilterThatAWarningGivesKeepsAssertionsOutOfTheLog(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	h.Must(t, err)
	go func() { _ = fcgi.Serve(listener, http.HandlerFunc(eventStream)) }()
	t.Cleanup(func() { _ = listener.Close() })
	s := h.New(t, h.Config{
		Global: "debug",
		Sites:  "http://php.localhost:%PORT% {\npostern_gate {\nassertion\n}\nreverse_proxy " + listener.Addr().String() + " {\ntransport fastcgi\n}\n}",
	})
	const warning = "can write this site's Postern-Assertion"
	output, _ := s.Validate()
	var fix string
	for line := range strings.Lines(output) {
		var entry struct{ Msg, Site, Fix string }
		if json.Unmarshal([]byte(line), &entry) == nil && strings.Contains(entry.Msg, warning) {
			h.Equal(t, "the site", entry.Site, "php.localhost")
			_, fix, _ = strings.Cut(entry.Fix, ":\n")
		}
	}
	s.Config.Global += "\n" + fix
	s.Start()
	s.AddUser(h.User{Username: "member"})
	breakOffStream(s, s.URL("php", "/"), s.PersonalToken("member"))
	s.Stop()
	h.Equal(t, "still warned", strings.Contains(s.Output(), warning), false)
	h.Equal(t, "a JWT in the log", jwtStart.FindString(s.Output()), "")
}

func TestLogCredentialsIsWarnedAbout(t *testing.T) {
	t.Parallel()
	s := h.Start(t, h.Config{Global: "servers {\nlog_credentials\n}", BesideGate: "log"})
	s.AwaitLine(t, "logs this site's cookies", "app.localhost", "remove `log_credentials`")
}
