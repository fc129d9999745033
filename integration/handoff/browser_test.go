package handoff_test

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	h "github.com/postern-auth/postern/integration/harness"
)

// fragment is on most addresses, and must reach no server.
const fragment = "#/board/7?key=secret-of-the-tab&x=%2F//@other.test"

// manyApps take more redirects than a browser follows.
const manyApps = 8

// matchers would all miss the browser's return from signing in.
var matchers = map[string]string{
	"header": "header X-Edit *",
	"query":  "expression {query} == 'edit'",
	"path":   "path /save",
}

func TestBrowsers(t *testing.T) {
	t.Parallel()
	w := startWorld(t)
	for _, f := range []front{w.caddy, w.nginx} {
		t.Run(f.name+"/another browser", func(t *testing.T) { w.testAnotherBrowser(t, f) })
		t.Run(f.name+"/service worker", func(t *testing.T) { w.testServiceWorker(t, f) })
		t.Run(f.name+"/form and links", func(t *testing.T) { w.testFormAndLinks(t, f) })
		t.Run(f.name+"/sibling hosts", func(t *testing.T) { w.testSiblingHosts(t, f) })
	}
	t.Run("the fragment survives every step", w.testFragment)
	t.Run("without scripts", w.testWithoutScripts)
	t.Run("many used apps", w.testManyApps)
	t.Run("reloads are no loop", w.testReloads)
	t.Run("any matcher", w.testMatchers)

	nginxLog, err := os.ReadFile(w.nginxLog)
	h.Must(t, err)
	for _, secret := range []string{"secret-of-the-tab", "postern_code=", "gate_token="} {
		h.Equal(t, "the logs hold "+secret, strings.Contains(w.Output()+string(nginxLog), secret), false)
	}
}

func (w *world) testAnotherBrowser(t *testing.T, f front) {
	address := f.app + "/page?a=1" + fragment
	first, second := w.newBrowser(t), w.newBrowser(t)
	first.Open(address)
	first.WaitFor(signInPage)
	second.Open(first.URL())
	for _, b := range []browser{second, first} {
		b.signIn("member")
		b.expectApp("member", address)
	}
}

func (w *world) testServiceWorker(t *testing.T, f front) {
	b := w.newBrowser(t)
	b.Open(f.app)
	b.signIn("member")
	b.expectApp("member", f.app+"/")
	b.run(`const controlled = new Promise((resolve) => navigator.serviceWorker.oncontrollerchange = resolve);
		await navigator.serviceWorker.register("/worker.js");
		await controlled;`)
	_, err := chromedp.Call(b.Ctx, network.ClearBrowserCookies, cdp.Empty{})
	h.Must(t, err)

	for _, options := range []string{`{}`, `{mode: "same-origin", headers: {Accept: "text/html"}}`} {
		h.Equal(t, "a fetch with "+options, b.run(`return (await (await fetch("/page", `+options+`)).json()).code`), "unauthenticated")
	}
	b.Open(f.app + "/page" + fragment)
	b.signIn("member")
	b.expectApp("member", f.app+"/page"+fragment)
	h.Equal(t, "the worker serves the page", b.run(`return performance.getEntriesByType("navigation")[0].workerStart > 0`), "true")
}

func (w *world) testFormAndLinks(t *testing.T, f front) {
	b := w.newBrowser(t)
	b.Open(f.forms + "/edit?id=7")
	b.Press("Save")
	b.WaitFor("You are not signed in")
	b.Press("Start again")
	b.signIn("member")
	b.WaitFor("GET /edit?id=7 as")
	b.Press("Save")
	b.WaitFor("POST /save as (member)")

	b.Open(f.forms + "/edit?postern_sign_out=1&id=7" + fragment)
	b.Press("Sign out")
	b.expectApp("", f.forms+"/edit?id=7"+fragment)
	const post = `return (await fetch("/save", {method: "POST"})).status`
	h.Equal(t, "a post after signing out", b.run(post), "401")

	b.Press("Log in")
	b.signIn("member")
	b.WaitFor("GET /edit as")
	h.Equal(t, "a post after signing in", b.run(post), "200")
}

func (w *world) testSiblingHosts(t *testing.T, f front) {
	b := w.newBrowser(t)
	b.Open(f.app + "/page" + fragment)
	b.signIn("member")
	b.expectApp("member", f.app+"/page"+fragment)

	api := h.DocBlock(t, recipe, "js", "https://api.example.com", f.api)
	put := api + `return (await api("/v1/notes", {method: "PUT", headers: {"Content-Type": "application/json"}, body: "{}"})).text()`
	image := fmt.Sprintf(`const image = new Image(); image.src = "%s/image.svg"; await image.decode(); return image.width`, f.api)
	socket := fmt.Sprintf(`const socket = new WebSocket("ws%s/socket");
		return new Promise((resolve) => { socket.onmessage = (event) => resolve(event.data); socket.onerror = () => resolve("refused"); })`,
		strings.TrimPrefix(f.api, "http"))
	h.Equal(t, "fetch", b.run(put), "PUT /v1/notes as (member)")
	h.Equal(t, "image", b.run(image), "7")
	h.Equal(t, "WebSocket", b.run(socket), "member")

	apiURL, err := url.Parse(f.api)
	h.Must(t, err)
	b.deleteCookies(f.api, "postern_gate_"+apiURL.Port())
	h.Equal(t, "the status without the cookie", b.run(api+`document.body.innerText = ""; return (await api("/v1/notes")).status`), "401")
	b.expectApp("member", f.app+"/page"+fragment)
	h.Equal(t, "fetch, after the page has recovered", b.run(put), "PUT /v1/notes as (member)")

	b.Open(f.forms)
	h.Equal(t, "a WebSocket from another sibling", b.run(socket), "refused")
}

func (w *world) testFragment(t *testing.T) {
	w.AddUser(h.User{Username: "invited", Email: "invited@example.test"})
	b := w.newBrowser(t)
	b.PlugAuthenticator()

	claimed := w.caddy.app + "/claimed" + fragment + strings.Repeat("x", 20<<10)
	b.Open(claimed)
	b.signIn("newcomer")
	b.Press("Continue as invited")
	b.expectApp("invited", claimed)

	enrolled := w.URL("vault", "/enrolled"+fragment)
	b.Open(enrolled)
	b.Press("Add a passkey")
	b.WaitFor("Save your recovery codes")
	b.Press("Continue")
	b.expectApp("invited", enrolled)

	for path, signIn := range map[string]func(){
		"/passkey": func() { b.Press("Continue with a passkey") },
		"/second-factor": func() {
			b.signIn("newcomer")
			b.WaitFor(h.SecondFactorPrompt)
			b.Press("Use a passkey")
		},
	} {
		b.Open(w.URL("vault", path+"?postern_sign_out"+fragment))
		b.Press("Sign out")
		b.WaitFor(signInPage)
		signIn()
		b.expectApp("invited", w.URL("vault", path+fragment))
	}

	switched := w.URL("members", "/switched"+fragment)
	b.Open(switched)
	b.Press("Use another account")
	b.signIn("member")
	b.expectApp("member", switched)
}

func (w *world) testWithoutScripts(t *testing.T) {
	b := w.newBrowser(t)
	_, err := chromedp.Call(b.Ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	h.Must(t, err)
	b.Open(w.caddy.app + "/page" + fragment)
	b.signIn("member")
	b.expectApp("member", w.caddy.app+"/page")
}

func (w *world) testManyApps(t *testing.T) {
	b := w.newBrowser(t)
	b.Open(w.URL("many", "/page"+fragment))
	b.signIn("member")
	b.expectApp("member", w.URL("many", "/page"+fragment))

	// Signed out at the issuer, only an app's own cookie can let the browser in.
	b.deleteCookies(w.Auth("/"), "postern_session", "postern_refresh")
	for _, i := range []int{0, manyApps - 1} {
		b.Open(w.URL(fmt.Sprint("api", i), "/v1/"))
		b.WaitFor("as (member)")
	}

	b.Open(w.URL("many", "/?postern_sign_out"))
	b.WaitFor("signed in as member")
	b.Press("Sign out")
	b.WaitFor(signInPage)
}

func (w *world) testReloads(t *testing.T) {
	b := w.newBrowser(t)
	reloaded := w.URL("reloaded", "/page")
	_, err := chromedp.Call(b.Ctx, network.SetCookie, network.SetCookieParams{Name: "cut", Value: "1", URL: reloaded})
	h.Must(t, err)
	b.Open(reloaded)
	b.signIn("member")
	b.WaitFor("as ()")
	for range 4 { // each is cut short between the issuer and the gate, as by the next reload
		b.Open(reloaded)
	}
	b.deleteCookies(reloaded, "cut")
	b.run(fmt.Sprintf(`setTimeout(() => location.assign(%q))`, reloaded))
	b.expectApp("member", reloaded)

	b.Open(w.URL("looping", "/"))
	b.WaitFor("going in circles")
}

func (w *world) testMatchers(t *testing.T) {
	w.AddUser(h.User{Username: "writer"})
	for name := range matchers {
		c := w.SignIn("writer")
		post := func() *h.Response {
			return c.PostForm(w.URL(name, "/save?edit"), nil, "Accept", "text/html", "X-Edit", "1", "Referer", w.URL(name, "/form"))
		}
		c.Press(post().Expect(http.StatusUnauthorized), "Start again").Expect(http.StatusOK, "GET /form as ()")
		post().Expect(http.StatusOK, "as (writer)")
		forged := h.NewClient(t).PostForm(w.URL(name, "/save?edit&postern_code=x"), nil, "X-Edit", "1")
		h.Equal(t, name+": a post with a code", forged.Status, http.StatusBadRequest)
	}
}
