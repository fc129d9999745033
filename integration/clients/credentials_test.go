package clients

import (
	"crypto/ed25519"
	"crypto/rand"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	deviceGrant = "urn:ietf:params:oauth:grant-type:device_code"

	everyClient = `
rate_limit off
lifetimes {
	code 10m
}
client spa {
	redirect_uris ` + h.Callback + `
	grants authorization_code refresh_token device_code
	resources http://api.localhost:%PORT%
	backchannel_logout_uri %s
}
client stranger {
	redirect_uris ` + h.Callback + `
}
client cron {
	secret the-secret-of-the-service
	grants client_credentials
}
`
)

func gatedSite(name, options string) string {
	return "http://" + name + ".localhost:%PORT% {\npostern_gate {\n" + options + "\n}\nreverse_proxy %APP%\n}\n"
}

// world is a server, and the browsers in which its flows were begun.
type world struct {
	*h.Server
	github          *h.GitHub
	external        externalApp
	browser, atGate *h.Client
	logoutToken     atomic.Value
}

// Every credential is an administrator's, so that none fails for want of a role.
func TestEachCredentialPassesOnlyWhereItBelongs(t *testing.T) {
	t.Parallel()
	w := &world{github: h.StartGitHub(t, h.GitHubUser{ID: 1, Login: "invited", Emails: []string{"invited@example.test"}})}
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { w.logoutToken.Store(r.PostFormValue("logout_token")) }))
	t.Cleanup(receiver.Close)
	w.Server = h.Start(t, h.Config{
		Postern: strings.Replace(everyClient, "%s", receiver.URL, 1) + w.github.Provider(), Gate: "assertion",
		Sites: gatedSite("named", "clients spa cron") + gatedSite("services", "clients cron\nallow service cron") +
			gatedSite("external", "external_clients") + gatedSite("api", "resource http://api.localhost:%PORT%"),
	})
	credentials := w.credentials()
	for kind, credential := range credentials {
		if credential == "" {
			t.Fatalf("got no %s", kind)
		}
	}
	places := w.places()

	// Refusals first, since the one place where a code belongs spends it.
	for _, belongs := range []bool{false, true} {
		for _, place := range places {
			for kind, credential := range credentials {
				if slices.Contains(place.takes, kind) == belongs {
					h.Equal(t, kind+" passes at "+place.name, place.passes(credential), belongs)
				}
			}
		}
	}
	for _, place := range places {
		for _, kind := range place.takes {
			h.Equal(t, "there is a "+kind, credentials[kind] != "", true)
		}
	}
	for kind, credential := range credentials {
		h.Equal(t, "the "+kind+" is in the log", strings.Contains(w.Output(), credential), false)
	}
}

func (w *world) credentials() map[string]string {
	_, admin := addAdministrator(w.Server)
	w.AddUser(h.User{Username: "invited", Email: "invited@example.test"})
	w.external = registerExternal(w.Server, admin, h.Callback)
	w.browser, w.atGate = w.SignIn("chief"), w.SignIn("chief")
	leaving, claiming, script := w.SignIn("chief"), h.NewClient(w.T), h.NewClient(w.T)

	w.Tokens(leaving, "spa")
	leaving.SendJSON("POST", w.Auth("/api/auth/logout"), nil)
	h.Eventually(w.T, "the logout token arrives", func() bool { return w.logoutToken.Load() != nil })
	w.github.SignIn(claiming, claiming.Open(w.Auth("/login")), "invited")
	assertion := w.browser.Open(w.Gated("/")).Echo().Header.Get("Postern-Assertion")
	w.browser.Open(w.URL("named", "/")).Echo()
	tokens := w.Tokens(w.browser, "spa")
	device := h.Decode[map[string]any](script.PostForm(w.Auth("/oauth/device_authorization"), url.Values{"client_id": {"spa"}}).Expect(200))
	w.browser.Press(w.browser.Open(device["verification_uri_complete"].(string)), "Allow").Expect(200)
	formToken := func(page, button string) string {
		_, _, form := w.browser.Open(page).Control(button)
		return form.Get("csrf_token")
	}
	_, link, _ := strings.Cut(w.Link("chief"), "token=")

	return map[string]string{
		"session cookie":         w.browser.Cookie(w.Auth("/"), "postern_session"),
		"refresh cookie":         w.browser.Cookie(w.Auth("/"), "postern_refresh"),
		"claim cookie":           claiming.Cookie(w.Auth("/"), "postern_claim"),
		"gate cookie":            w.browser.Cookie(w.Gated("/"), w.GateCookieName()),
		"another gate's cookie":  w.browser.Cookie(w.URL("named", "/"), w.GateCookieName()),
		"assertion":              assertion,
		"access token":           tokens.AccessToken,
		"ID token":               tokens.IDToken,
		"refresh token":          tokens.RefreshToken,
		"another client's token": w.Tokens(w.browser, "stranger").AccessToken,
		"resource's token":       w.Tokens(w.browser, "spa", "resource", w.URL("api", "")).AccessToken,
		"DPoP token, no key":     w.boundToken(),
		"service's token":        h.TokensOf(w.serviceGrant("the-secret-of-the-service")).AccessToken,
		"logout token":           w.logoutToken.Load().(string),
		"personal token":         w.PersonalToken("chief"),
		"admin token":            admin,
		"solves token":           w.PersonalToken("chief", "solves"),
		"external token":         w.external.token(w.external.code(admin)),
		"client secret":          "the-secret-of-the-service",
		"external secret":        w.external.Secret,
		"consent form":           formToken(w.AuthorizeURL("spa", "prompt", "consent"), "Allow"),
		"external consent form":  formToken(w.external.consentURL(), "Authorize"),
		"sign-in link":           link,
		"code":                   w.Code(w.browser, "spa"),
		"external code":          w.external.code(admin),
		"device code":            device["device_code"].(string),
		"hand-off code":          w.atGate.Load(w.atGate.Load(w.Gated("/")).Location().String()).RedirectQuery().Get("postern_code"),
	}
}

func (w *world) serviceGrant(secret string) *h.Response {
	return h.NewClient(w.T).PostForm(w.Auth("/oauth/token"), url.Values{"grant_type": {"client_credentials"}, "client_id": {"cron"}, "client_secret": {secret}})
}

func (w *world) boundToken() string {
	public, private, err := ed25519.GenerateKey(nil)
	h.Must(w.T, err)
	proof := jwt.NewWithClaims(jwt.SigningMethodEdDSA, jwt.MapClaims{"jti": rand.Text(), "htm": "POST", "htu": w.Auth("/oauth/token"), "iat": time.Now().Unix()})
	proof.Header["typ"], proof.Header["jwk"] = "dpop+jwt", jose.JSONWebKey{Key: public}
	signed, err := proof.SignedString(private)
	h.Must(w.T, err)
	response := h.NewClient(w.T).PostForm(w.Auth("/oauth/token"), h.ExchangeForm("spa", w.Code(w.browser, "spa")), "DPoP", signed)
	return h.Decode[h.Tokens](response.Expect(200, `"token_type":"DPoP"`)).AccessToken
}

type place struct {
	name   string
	passes func(credential string) bool
	takes  []string
}

func (w *world) places() []place {
	ok := func(r *h.Response) bool {
		if r.Status >= 500 {
			r.Expect(400)
		}
		return r.Status/100 == 2
	}
	bearer := func(method, target string, body any) func(string) bool {
		return func(c string) bool { return ok(h.NewClient(w.T).SendJSON(method, target, body, h.Bearer(c)...)) }
	}
	cookie := func(method, target, name string) func(string) bool {
		return func(c string) bool { return ok(h.NewClient(w.T).Do(method, target, nil, "Cookie", name+"="+c)) }
	}
	// A gate leaves a token that is not Postern's to the app, so what counts is who it says is calling.
	gate := func(name string) func(string) bool {
		return func(c string) bool {
			r := h.NewClient(w.T).Get(w.URL(name, "/"), h.Bearer(c)...)
			return ok(r) && r.Echo().Header.Get("Remote-Sub") != ""
		}
	}
	form := func(path, field string, rest url.Values) func(string) *h.Response {
		return func(c string) *h.Response { return w.browser.PostForm(w.Auth(path), h.With(rest, field, c)) }
	}
	givesCode := func(post func(string) *h.Response) func(string) bool {
		return func(c string) bool { return strings.Contains(post(c).Header.Get("Location"), "code=") }
	}
	poll := form("/oauth/token", "device_code", url.Values{"grant_type": {deviceGrant}, "client_id": {"spa"}})
	introspect := form("/oauth/introspect", "token", url.Values{"client_id": {"cron"}, "client_secret": {"the-secret-of-the-service"}})
	owners := func(others ...string) []string { return append(others, "personal token", "admin token") }

	return []place{
		{"a gate, as postern_code", func(c string) bool {
			return slices.ContainsFunc(w.atGate.Load(w.Gated("/?postern_code="+c)).Header.Values("Set-Cookie"), func(set string) bool { return strings.HasPrefix(set, w.GateCookieName()) })
		}, []string{"hand-off code"}},
		{"a gate, as its cookie", cookie("GET", w.Gated("/"), w.GateCookieName()), []string{"gate cookie"}},
		{"a gate, as the session cookie", cookie("GET", w.Gated("/"), "postern_session"), nil},
		{"a plain gate", gate("app"), owners()},
		{"a gate with clients", gate("named"), owners("access token")},
		{"a gate with allow service", gate("services"), []string{"service's token"}},
		{"a gate with external_clients", gate("external"), owners("external token")},
		{"a gate with resource", gate("api"), owners("resource's token")},

		{"a page, as the session cookie", cookie("GET", w.Auth("/account"), "postern_session"), []string{"session cookie"}},
		{"a page, as the refresh cookie", cookie("GET", w.Auth("/account"), "postern_refresh"), []string{"refresh cookie"}},
		{"the session refresh", cookie("POST", w.Auth("/api/auth/refresh"), "postern_refresh"), []string{"refresh cookie"}},
		{"the claim API", cookie("GET", w.Auth("/api/account-claim/candidates"), "postern_claim"), []string{"claim cookie"}},
		{"the session list", bearer("GET", w.Auth("/api/auth/sessions"), nil), []string{"session cookie"}},
		{"the staff's queue", bearer("GET", w.Auth("/api/staff/account-claim/queue"), nil), []string{"session cookie"}},
		{"the admin API", bearer("GET", w.Auth("/api/admin/clients"), nil), []string{"session cookie", "admin token"}},
		{"the solves route", bearer("POST", w.Auth("/api/admin/solves"), object{"username": "chief", "challenge_id": 1}), []string{"session cookie", "admin token", "solves token"}},
		{"a sign-in link", func(c string) bool { return ok(h.NewClient(w.T).Load(w.Auth("/login/link?token=" + c))) }, []string{"sign-in link"}},

		{"userinfo", bearer("GET", w.Auth("/oauth/userinfo"), nil), []string{"access token", "another client's token", "resource's token"}},
		{"introspection", func(c string) bool { return strings.Contains(introspect(c).Expect(200).Body, `"active":true`) }, []string{"service's token"}},
		{"id_token_hint", givesCode(func(c string) *h.Response {
			return w.browser.Load(w.AuthorizeURL("spa", "prompt", "none", "id_token_hint", c))
		}), []string{"ID token"}},
		{"the consent form", givesCode(form("/oauth/consent", "csrf_token", url.Values{"decision": {"approve"}})), []string{"consent form"}},
		{"the code grant", func(c string) bool { return ok(w.Exchange("spa", c)) }, []string{"code"}},
		{"the refresh grant", func(c string) bool { return ok(w.Refresh("spa", c)) }, []string{"refresh token"}},
		{"the device grant", func(c string) bool { return ok(poll(c)) }, []string{"device code"}},
		{"the service grant", func(c string) bool { return ok(w.serviceGrant(c)) }, []string{"client secret"}},

		{"users/me", bearer("GET", w.Auth("/api/v1/users/me"), nil), owners("session cookie", "external token")},
		{"external authorize", func(c string) bool { return ok(w.external.authorize(c, nil)) }, owners("session cookie")},
		{"the external consent form", givesCode(form("/external-auth/authorize", "csrf_token", url.Values{"decision": {"approve"}})), []string{"external consent form"}},
		{"the external exchange", func(c string) bool { return ok(w.external.exchange(c, nil)) }, []string{"external code"}},
		{"the external admin routes", bearer("GET", w.Auth(externalAdmin), nil), []string{"session cookie", "admin token"}},
	}
}
