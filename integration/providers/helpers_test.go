// Package providers tests sign-in through GitHub, OpenID providers and SAML.
package providers

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

const clientID, clientSecret = "postern", "the-client-secret"

func newRSAKey(t testing.TB) *rsa.PrivateKey {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	h.Must(t, err)
	return key
}

// block returns the config of a provider whose button carries its name.
func block(name, kind string, lines ...string) string {
	return fmt.Sprintf("\nprovider %s %s {\nlabel %s\n%s\n}\n", name, kind, name, strings.Join(lines, "\n"))
}

var formPage = template.Must(template.New("").Parse(`<form method="post" {{with .Action}}action="{{.}}"{{end}}>
{{range $name, $values := .Fields}}<input type="hidden" name="{{$name}}" value="{{index $values 0}}">{{end}}
{{if .Action}}<button>Return</button></form><script>document.forms[0].submit()</script>
{{else}}<input name="login"><button>Authorize</button></form>{{end}}`))

// writeForm writes a stand-in's sign-in page or, given an action, the page that posts its answer.
func writeForm(w http.ResponseWriter, action string, fields url.Values) {
	w.Header().Set("Content-Type", "text/html")
	_ = formPage.Execute(w, struct {
		Action string
		Fields url.Values
	}{action, fields})
}

func writeJSON(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value)
}

// crossSitePost submits a provider's answer as a browser does: without Lax cookies.
func crossSitePost(c *h.Client, page *h.Response) *h.Response {
	c.T.Helper()
	_, target, form := page.Control("Return")
	return h.NewClient(c.T).PostForm(target.String(), form, "Accept", "text/html", "Sec-Fetch-Site", "cross-site")
}

// finish goes on from a provider's reply, as a browser without JavaScript.
func finish(c *h.Client, page *h.Response) *h.Response {
	c.T.Helper()
	if page = c.Follow(page); strings.Contains(page.Body, "<button>Return") {
		page = c.Follow(crossSitePost(c, page))
	}
	if strings.Contains(page.Body, `name="relayed"`) {
		page = c.Press(page, "Continue")
	}
	return page
}

// answer starts at a URL, and stops at the provider's reply for a person.
func answer(c *h.Client, start, name, login string) *h.Response {
	c.T.Helper()
	return authorize(c, c.Press(c.Open(start), "Continue with "+name), login)
}

// authorize answers a provider's form, or the page that posts a request to it.
func authorize(c *h.Client, page *h.Response, login string) *h.Response {
	c.T.Helper()
	if strings.Contains(page.Body, `id="relay"`) {
		page = c.Press(page, "Continue")
	}
	return c.PressOnce(page, "Authorize", "login", login)
}

func signInFrom(c *h.Client, start, name, login string) *h.Response {
	c.T.Helper()
	return finish(c, answer(c, start, name, login))
}

// visit signs in from the gated app in a new browser.
func visit(t *testing.T, s *h.Server, name, login string) *h.Response {
	t.Helper()
	return signInFrom(h.NewClient(t), s.Gated("/"), name, login)
}

// expectHeaders checks names and values in turn.
func expectHeaders(t *testing.T, page *h.Response, expected ...string) {
	t.Helper()
	header := page.Echo().Header
	for i := 0; i < len(expected); i += 2 {
		h.Equal(t, expected[i], header.Get(expected[i]), expected[i+1])
	}
}

func expectRefusal(t *testing.T, page *h.Response, code string) {
	t.Helper()
	h.Equal(t, "where the sign-in ended", page.URL.Path+" "+page.URL.Query().Get("error"), "/login "+code)
	page.Expect(http.StatusOK, `role="alert"`)
	if strings.Contains(page.Body, "The sign-in did not work") {
		t.Errorf("the page has no words for %s", code)
	}
}

func manyGroups(count int) []string {
	groups := make([]string, count)
	for i := range groups {
		groups[i] = fmt.Sprintf("00000000-0000-4000-8000-%012d", i+1)
	}
	return groups
}
