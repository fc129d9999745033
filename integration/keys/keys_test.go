// Package keys tests private_key_jwt and pushed authorization requests.
package keys

import (
	"bufio"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

// appOptions are the options of testdata/app.mjs.
type appOptions struct {
	Issuer      string          `json:"issuer"`
	ClientID    string          `json:"clientID"`
	RedirectURI string          `json:"redirectURI"`
	Key         []byte          `json:"key"`
	Algorithm   json.RawMessage `json:"algorithm"`
	DPoP        bool            `json:"dpop"`
}

func clientBlock(id, keys string) string {
	return "\nclient " + id + " {\n" + keys + "\nrequire_par\ngrants authorization_code refresh_token client_credentials\nredirect_uris " + h.Callback + "\n}\n"
}

func TestOpenIDClientPushesAndSigns(t *testing.T) {
	t.Parallel()
	rsaKey, err := rsa.GenerateKey(rand.Reader, 2048)
	h.Must(t, err)
	ecKey, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	h.Must(t, err)
	_, edKey, err := ed25519.GenerateKey(rand.Reader)
	h.Must(t, err)
	published := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, h.KeySet(t, rsaKey)) }))
	t.Cleanup(published.Close)

	const issuer = "http://127.0.0.1:%PORT%"
	s := h.New(t, h.Config{
		Issuer: issuer, Portal: "respond 404", Sites: issuer + " {\npostern_portal\n}",
		Postern: clientBlock("published", "jwks_url "+published.URL) + clientBlock("inline", "jwks `"+h.KeySet(t, ecKey)+"`") +
			clientBlock("filed", "jwks {file.%DIR%/keys.json}"),
	})
	h.Must(t, os.WriteFile(filepath.Join(s.Dir, "keys.json"), []byte("\ufeff"+h.KeySet(t, edKey)+"\r\n"), 0o600))
	s.Start()
	s.AddUser(h.User{Username: "u1"})
	browser := s.SignIn("u1")

	for _, c := range []struct {
		id, algorithm, tokenType string
		key                      any
	}{
		{"published", `{"name":"RSASSA-PKCS1-v1_5","hash":"SHA-256"}`, "bearer", rsaKey},
		{"inline", `{"name":"ECDSA","namedCurve":"P-256"}`, "dpop", ecKey},
		{"filed", `{"name":"Ed25519"}`, "bearer", edKey},
	} {
		key, err := x509.MarshalPKCS8PrivateKey(c.key)
		h.Must(t, err)
		options := appOptions{
			Issuer: s.Expand(issuer), ClientID: c.id, RedirectURI: h.Callback,
			Key: key, Algorithm: json.RawMessage(c.algorithm), DPoP: c.tokenType == "dpop",
		}
		h.Equal(t, "what "+c.id+" printed", runApp(t, options, browser), "u1 "+c.tokenType+" active=true, then false\n")
	}
}

// runApp approves the app's request in the browser, and returns what the app then prints.
func runApp(t *testing.T, options appOptions, browser *h.Client) string {
	encoded, err := json.Marshal(options)
	h.Must(t, err)
	app := h.NodeScript(t, "testdata/app.mjs", string(encoded))
	app.Stderr = t.Output()
	input, err := app.StdinPipe()
	h.Must(t, err)
	pipe, err := app.StdoutPipe()
	h.Must(t, err)
	h.Must(t, app.Start())

	output := bufio.NewReader(pipe)
	address, err := output.ReadString('\n')
	h.Must(t, err)
	answer := browser.Press(browser.Open(strings.TrimSpace(address)), "Allow")
	_, err = io.WriteString(input, answer.Location().String())
	h.Must(t, err)
	h.Must(t, input.Close())
	report, err := io.ReadAll(output)
	h.Must(t, err)
	h.Must(t, app.Wait())
	return string(report)
}

func TestNodesShareAssertionsAndPushedRequests(t *testing.T) {
	t.Parallel()
	_, key, err := ed25519.GenerateKey(rand.Reader)
	h.Must(t, err)
	first := h.Start(t, h.Config{Store: h.RedisStore(h.StartRedis(t).URL()), Postern: clientBlock("app", "skip_consent\njwks `"+h.KeySet(t, key)+"`")})
	second := first.Node()
	backend := h.NewClient(t)
	var secrets h.Secrets
	signed := func(form url.Values) url.Values {
		form = h.With(form, h.ClientAssertion(t, key, "app", first.Auth(""))...)
		secrets.Add("assertion", form.Get("client_assertion"))
		return form
	}

	form := signed(url.Values{"grant_type": {"client_credentials"}})
	backend.PostForm(first.Auth("/oauth/token"), form).Expect(http.StatusOK)
	backend.PostForm(second.Auth("/oauth/token"), form).Expect(http.StatusUnauthorized, "invalid_client", "used before")
	second.AwaitLine(t, "Client 'app'", "used before")

	form = signed(url.Values{"grant_type": {"client_credentials"}})
	var passed atomic.Int32
	var requests sync.WaitGroup
	for _, node := range []*h.Server{first, second, first, second, first, second} {
		requests.Go(func() {
			reply, err := backend.Try(http.MethodPost, node.Auth("/oauth/token"), []byte(form.Encode()), "Content-Type", "application/x-www-form-urlencoded")
			if err == nil && reply.Status == http.StatusOK {
				passed.Add(1)
			}
		})
	}
	requests.Wait()
	h.Equal(t, "racing uses that passed", passed.Load(), 1)

	request, err := url.Parse(first.AuthorizeURL("app"))
	h.Must(t, err)
	requestURI := second.Push(signed(request.Query()))
	secrets.Add("request_uri", requestURI[strings.LastIndex(requestURI, ":")+1:])
	path := "/oauth/authorize?client_id=app&request_uri=" + requestURI
	first.AddUser(h.User{Username: "u1"})
	browser := first.SignIn("u1")
	code := browser.Load(first.Auth(path)).RedirectQuery().Get("code")
	browser.Get(second.Auth(path)).Expect(http.StatusBadRequest, "invalid_request_uri")
	backend.PostForm(second.Auth("/oauth/token"), signed(h.ExchangeForm("app", code))).Expect(http.StatusOK)

	if found, _ := secrets.FoundIn(first.Output() + second.Output()); len(found) > 0 {
		t.Errorf("the log has %q", found)
	}
}

func TestARequestThatStartsAtAProviderMustBePushedToo(t *testing.T) {
	t.Parallel()
	github := h.StartGitHub(t, h.GitHubUser{ID: 7, Login: "u1", Emails: []string{"u1@example.test"}})
	s := h.Start(t, h.Config{Postern: github.Provider("signup open") + "\nclient app {\nrequire_par\nskip_consent\nredirect_uris " + h.Callback + "\n}"})
	request, err := url.Parse(s.AuthorizeURL("app"))
	h.Must(t, err)
	signIn := func(query string) url.Values {
		browser := h.NewClient(t)
		return browser.Press(browser.Open(s.Auth("/oauth/social/github?"+query)), "Authorize", "login", "u1").RedirectQuery()
	}
	h.Equal(t, "the error of an unpushed request", signIn(request.RawQuery).Get("error"), "invalid_request")
	misdirected := h.With(request.Query(), "redirect_uri", h.Callback+"/other").Encode()
	h.NewClient(t).Get(s.Auth("/oauth/social/github?"+misdirected)).Expect(http.StatusBadRequest, "/other", "`redirect_uris`")

	query := "client_id=app&request_uri=" + s.Push(request.Query())
	s.Exchange("app", signIn(query).Get("code")).Expect(http.StatusOK)
	h.NewClient(t).Get(s.Auth("/oauth/social/github?"+query)).Expect(http.StatusBadRequest, "has expired")
}
