// Package clients tests clients, external auth, keys and personal tokens.
package clients

import (
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

// Subtests that start with numbers stand for rCTF's own 22 tests of the flow.
// Three differ by design, and say why.

const (
	externalAdmin = "/api/v2/admin/external-auth/clients"

	rejected = `{"kind":"badExternalAuthRequest","message":"External-auth request rejected."}`
	badToken = `{"kind":"badToken","message":"The token provided is invalid."}`
	badPerms = `{"kind":"badPerms","message":"The user does not have the required permissions."}`
)

type object = map[string]any

// externalApp is a registered client and the server that knows it.
type externalApp struct {
	s                             *h.Server
	ID, Name, RedirectURI, Secret string
	CreatedAt                     time.Time
	CreatedBy                     *string
}

// on returns the server for a subtest, so that a failure ends the subtest.
func on(t *testing.T, s *h.Server) *h.Server {
	shared := *s
	shared.T = t
	return &shared
}

func data[T any](r *h.Response, kind string) T {
	return h.Decode[struct{ Data T }](r.Expect(http.StatusOK, `"kind":"`+kind+`"`)).Data
}

func expectExactly(t testing.TB, r *h.Response, status int, body string) {
	t.Helper()
	h.Equal(t, r.URL.Path, r.Expect(status).Body, body)
}

func send(s *h.Server, method, path, token string, body any) *h.Response {
	s.T.Helper()
	if token == "" {
		return h.NewClient(s.T).SendJSON(method, s.Auth(path), body)
	}
	return h.NewClient(s.T).SendJSON(method, s.Auth(path), body, h.Bearer(token)...)
}

func addAdministrator(s *h.Server) (account h.User, token string) {
	account = s.AddUser(h.User{Username: "chief", Roles: []string{"postern:admin"}})
	return account, s.PersonalToken("chief", "admin")
}

func registerExternal(s *h.Server, adminToken, redirectURI string) externalApp {
	s.T.Helper()
	app := data[externalApp](send(s, "POST", externalAdmin, adminToken, object{"name": "Instancer", "redirectUri": redirectURI}), "goodAdminExternalAuthClientCreate")
	app.s = s
	return app
}

func (a externalApp) authorize(token string, body object) *h.Response {
	a.s.T.Helper()
	return send(a.s, "POST", "/api/v2/external-auth/authorize", token, merged(object{"clientId": a.ID, "redirectUri": a.RedirectURI}, body))
}

func (a externalApp) redirect(token string, body object) *url.URL {
	a.s.T.Helper()
	target, err := url.Parse(data[struct{ RedirectTo string }](a.authorize(token, body), "goodExternalAuthAuthorize").RedirectTo)
	h.Must(a.s.T, err)
	return target
}

func (a externalApp) code(token string) string { return a.redirect(token, nil).Query().Get("code") }

func (a externalApp) exchange(code string, body object) *h.Response {
	a.s.T.Helper()
	return send(a.s, "POST", "/api/v2/external-auth/token", "", merged(object{"clientId": a.ID, "clientSecret": a.Secret, "code": code}, body))
}

func (a externalApp) token(code string) string {
	a.s.T.Helper()
	type issued struct{ AccessToken, TokenType string }
	response := a.exchange(code, nil)
	token := data[issued](response, "goodExternalAuthToken").AccessToken
	h.Equal(a.s.T, "the fields at the top", h.Decode[issued](response), issued{AccessToken: token, TokenType: "bearer"})
	h.Equal(a.s.T, "the type in data", data[issued](response, "goodExternalAuthToken").TokenType, "bearer")
	return token
}

func (a externalApp) consentURL(changes ...string) string {
	return a.s.Auth("/external-auth/authorize?") + h.With(url.Values{"client_id": {a.ID}, "redirect_uri": {a.RedirectURI}}, changes...).Encode()
}

// merged applies changes to a body. A nil value removes a field.
func merged(body, changes object) object {
	for name, value := range changes {
		if body[name] = value; value == nil {
			delete(body, name)
		}
	}
	return body
}

func TestExternalAuth(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		server := h.Start(t, h.Config{Store: store, Postern: h.PublicClient("spa"), Gate: "external_clients"})
		chief, admin := addAdministrator(server)
		player := server.AddUser(h.User{Username: "player", Email: "player@example.test"})
		personal := server.PersonalToken("player")
		run := func(name string, test func(t *testing.T, s *h.Server, app externalApp)) {
			t.Run(name, func(t *testing.T) {
				s := on(t, server)
				test(t, s, registerExternal(s, admin, h.Callback))
			})
		}

		run("1 the whole flow names the same account", func(t *testing.T, s *h.Server, app externalApp) {
			target := app.redirect(personal, object{"state": "abc"})
			h.Equal(t, "the redirect", target.String(), h.Callback+"?code="+target.Query().Get("code")+"&state=abc")
			token := app.token(target.Query().Get("code"))
			expectExactly(t, send(s, "GET", "/api/v1/users/me", token, nil), 200, `{"kind":"goodUserSelfData","message":"The user's own data was successfully retrieved.",`+
				`"data":{"id":"`+player.ID+`","name":"player","division":"default","allowedDivisions":["default"],"perms":0,"score":0,`+
				`"globalPlace":null,"divisionPlace":null,"solves":[],"teamToken":"","email":"player@example.test"}}`)
			send(s, "GET", "/api/v2/users/me", token, nil).Expect(200, `"goodUserSelfDataV2"`, `"banned":false`, `"avatarUrl":null`)
			expectExactly(t, send(s, "GET", "/api/v1/auth/test", token, nil), 200, `{"kind":"goodToken","message":"The authorization token is valid."}`)
			echo := s.CallApp(token).Echo()
			h.Equal(t, "Remote-Sub", echo.Header.Get("Remote-Sub"), player.ID)
			h.Equal(t, "Remote-Client", echo.Header.Get("Remote-Client"), app.ID)
		})
		run("2 state survives, and the registered query stays", func(t *testing.T, s *h.Server, app externalApp) {
			const state = "a&b=c d/e+f%g"
			h.Equal(t, "state", app.redirect(personal, object{"state": state}).Query().Get("state"), state)
			h.Equal(t, "no state is sent back", app.redirect(personal, nil).Query().Has("state"), false)
			h.Equal(t, "an empty state is sent back", app.redirect(personal, object{"state": ""}).Query().Has("state"), true)
			target := registerExternal(s, admin, h.Callback+"?z=%7E&code=old&a=1#top").redirect(personal, nil)
			h.Equal(t, "the redirect", target.String(), h.Callback+"?z=%7E&a=1&code="+target.Query().Get("code")+"#top")
		})
		run("3 the lookup has three fields", func(t *testing.T, s *h.Server, app externalApp) {
			fields := `"id":"` + app.ID + `","name":"Instancer","redirectUri":"` + h.Callback + `"`
			expectExactly(t, send(s, "GET", "/api/v2/external-auth/clients/"+app.ID, "", nil), 200,
				`{"kind":"goodExternalAuthClient","message":"External-auth client lookup succeeded.","data":{`+fields+`},`+fields+`}`)
		})
		run("4 to 13 but 10 every failure gives the same bytes", func(t *testing.T, s *h.Server, app externalApp) {
			used, deleted := app.code(personal), registerExternal(s, admin, h.Callback)
			app.token(used)
			orphan := deleted.code(personal)
			send(s, "DELETE", externalAdmin+"/"+deleted.ID, admin, nil).Expect(200, "goodAdminExternalAuthClientDelete")
			for name, response := range map[string]*h.Response{
				"unknown client":         app.authorize(personal, object{"clientId": "unknown"}),
				"an OAuth client":        app.authorize(personal, object{"clientId": "spa"}),
				"another host":           app.authorize(personal, object{"redirectUri": "https://other.test/callback"}),
				"a final slash":          app.authorize(personal, object{"redirectUri": h.Callback + "/"}),
				"another case":           app.authorize(personal, object{"redirectUri": strings.ToUpper(h.Callback)}),
				"wrong secret":           app.exchange(app.code(personal), object{"clientSecret": "wrong"}),
				"empty secret":           app.exchange(app.code(personal), object{"clientSecret": ""}),
				"wrong client id":        app.exchange(app.code(personal), object{"clientId": "unknown"}),
				"second use":             app.exchange(used, nil),
				"invented code":          app.exchange("invented", nil),
				"missing code":           app.exchange("", object{"code": nil}),
				"deleted client":         deleted.exchange(orphan, nil),
				"lookup of unknown":      send(s, "GET", "/api/v2/external-auth/clients/unknown", "", nil),
				"lookup of OAuth client": send(s, "GET", "/api/v2/external-auth/clients/spa", "", nil),
				"deleting twice":         send(s, "DELETE", externalAdmin+"/"+deleted.ID, admin, nil),
			} {
				h.Equal(t, name, response.Body, rejected)
				h.Equal(t, name, response.Status, 400)
			}
		})
		run("a wrong secret spares a code, and another client spends it", func(t *testing.T, s *h.Server, app externalApp) {
			spared, spent := app.code(personal), app.code(personal)
			app.exchange(spared, object{"clientSecret": "wrong"}).Expect(400)
			app.token(spared)
			expectExactly(t, registerExternal(s, admin, h.Callback).exchange(spent, nil), 400, rejected)
			expectExactly(t, app.exchange(spent, nil), 400, rejected)
		})
		run("of racing exchanges one wins", func(t *testing.T, s *h.Server, app externalApp) {
			body, err := json.Marshal(object{"clientId": app.ID, "clientSecret": app.Secret, "code": app.code(personal)})
			h.Must(t, err)
			var won, lost atomic.Int32
			var racers sync.WaitGroup
			for range 20 {
				racers.Go(func() {
					switch response, err := h.NewClient(t).Try("POST", s.Auth("/api/v2/external-auth/token"), body); {
					case err == nil && response.Status == 200:
						won.Add(1)
					case err == nil && response.Body == rejected:
						lost.Add(1)
					}
				})
			}
			racers.Wait()
			h.Equal(t, "won and lost", [2]int32{won.Load(), lost.Load()}, [2]int32{1, 19})
		})
		// rCTF answers badPerms and lets the token work on. Here a ban ends every
		// credential, so none is left to be recognized.
		run("14 and 15 differ: a ban ends codes and tokens", func(t *testing.T, s *h.Server, app externalApp) {
			s.AddUser(h.User{Username: "cheat"})
			own := s.PersonalToken("cheat")
			token, code := app.token(app.code(own)), app.code(own)
			for _, banned := range []bool{true, false} {
				s.Admin("PATCH", "/users/cheat", object{"banned": banned}).Expect(200)
				expectExactly(t, app.authorize(own, nil), 401, badToken)
				expectExactly(t, send(s, "GET", "/api/v2/users/me", token, nil), 401, badToken)
			}
			expectExactly(t, app.exchange(code, nil), 400, rejected)
		})
		run("17 no bearer", func(t *testing.T, s *h.Server, app externalApp) {
			expectExactly(t, app.authorize("", nil), 401, badToken)
			expectExactly(t, send(s, "POST", "/api/v2/external-auth/authorize", "junk", "{"), 401, badToken)
			expectExactly(t, send(s, "GET", externalAdmin, "", nil), 401, badToken)
		})
		run("18 to 20 only administrators manage clients", func(t *testing.T, s *h.Server, app externalApp) {
			expectExactly(t, send(s, "GET", externalAdmin, personal, nil), 403, badPerms)
			expectExactly(t, send(s, "POST", externalAdmin, personal, object{"name": "A", "redirectUri": h.Callback}), 403, badPerms)
			expectExactly(t, send(s, "DELETE", externalAdmin+"/"+app.ID, personal, nil), 403, badPerms)
		})
		run("21 the list is oldest first, and shows no secret", func(t *testing.T, s *h.Server, app externalApp) {
			listed := data[[]object](send(s, "GET", externalAdmin, admin, nil), "goodAdminExternalAuthClients")
			newest := listed[len(listed)-1]
			h.Equal(t, "the last", newest["id"], any(app.ID))
			h.Equal(t, "createdBy", newest["createdBy"], any(chief.ID))
			h.Equal(t, "fields", len(newest), 5)
		})
		run("a token outlives its client", func(_ *testing.T, s *h.Server, app externalApp) {
			token := app.token(app.code(personal))
			send(s, "DELETE", externalAdmin+"/"+app.ID, admin, nil).Expect(200)
			send(s, "GET", "/api/v1/users/me", token, nil).Expect(200)
			s.CallApp(token).Echo()
		})
		run("a client's rules hold at approval and at the exchange", func(t *testing.T, s *h.Server, app externalApp) {
			code := app.code(personal)
			s.Admin("PATCH", "/clients/"+app.ID, object{"allow": object{"roles": []string{"finalist"}}}).Expect(200)
			expectExactly(t, app.authorize(personal, nil), 403, badPerms)
			expectExactly(t, app.exchange(code, nil), 400, rejected)
			s.SignIn("player").Open(app.consentURL()).Expect(403)
		})
		run("malformed bodies", func(t *testing.T, s *h.Server, app externalApp) {
			expectExactly(t, send(s, "POST", "/api/v2/external-auth/token", "", "code=a"), 400, `{"kind":"badJson","message":"The request JSON body is malformed."}`)
			app.exchange("a", object{"clientSecret": nil}).Expect(400, `"badBody"`, `"reason":"body:clientSecret: `)
			app.authorize(personal, object{"state": 1}).Expect(400, `"badBody"`, `"reason":"body:state: `)
			for _, change := range []object{{"name": nil}, {"name": strings.Repeat("n", 101)}, {"redirectUri": "javascript:0"}, {"redirectUri": h.Callback + strings.Repeat("a", 1024)}} {
				for field := range change {
					send(s, "POST", externalAdmin, admin, merged(object{"name": "A", "redirectUri": h.Callback}, change)).Expect(400, `"reason":"body:`+field+`: `)
				}
			}
			send(s, "GET", "/api/v2/external-auth/token", "", nil).Expect(404, `"badEndpoint"`)
		})
		run("the consent page", testConsentPage)
	})
}

func testConsentPage(t *testing.T, s *h.Server, app externalApp) {
	const state = "a&b c\xff"
	stranger, browser := h.NewClient(t), s.SignIn("player")
	h.Equal(t, "a stranger goes to", stranger.Load(app.consentURL()).Location().Path, "/login")
	for _, bad := range [][]string{{"client_id", ""}, {"client_id", "spa"}, {"redirect_uri", ""}, {"redirect_uri", "https://other.test/"}} {
		browser.Load(app.consentURL(bad...)).Expect(400, "This app cannot sign you in")
	}

	page := browser.Open(app.consentURL("state", state)).Expect(200, "Authorize Instancer?", "client.localhost")
	s.SignIn("chief").Press(page, "Authorize").Expect(403)
	_, action, form := page.Control("Authorize")
	browser.PostForm(action.String(), form, "Origin", s.Gated("")).Expect(403)
	h.Equal(t, "a refusal", browser.Press(page, "Cancel").Header.Get("Location"), h.Callback+"?error=access_denied&state="+url.QueryEscape(state))

	answer := browser.Press(page, "Authorize").RedirectQuery()
	h.Equal(t, "state", answer.Get("state"), state)
	token := app.token(answer.Get("code"))
	browser.Open(app.consentURL()).Expect(200, "Authorize Instancer?") // asked every time

	browser.SendJSON("POST", s.Auth("/api/auth/logout"), nil)
	h.Equal(t, "after signing out", browser.Load(app.consentURL()).Location().Path, "/login")
	s.CallApp(token).Echo()
}

func TestExternalAuthLimits(t *testing.T) {
	t.Parallel()
	server := h.Start(t, h.Config{Postern: "lifetimes {\ncode 1s\n}\nrate_limit {\nfailures 10\nwindow 1h\n}", Sites: "http://bare.localhost:%PORT% {\npostern_portal {\nadmin off\n}\nrespond app\n}"})
	_, admin := addAdministrator(server)
	app := registerExternal(server, admin, h.Callback)

	t.Run("10 an expired code", func(t *testing.T) {
		app.s = on(t, server)
		code := app.code(admin)
		time.Sleep(1100 * time.Millisecond)
		expectExactly(t, app.exchange(code, nil), 400, rejected)
	})
	t.Run("22 neither the store nor the log holds the secret", func(t *testing.T) {
		written := server.Output()
		h.Must(t, filepath.WalkDir(server.Dir, func(path string, entry os.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			content, err := os.ReadFile(path)
			written += string(content)
			return err
		}))
		h.Equal(t, "the client's record was read", strings.Contains(written, `"name":"Instancer"`), true)
		h.Equal(t, "the secret was written", strings.Contains(written, app.Secret), false)
	})
	t.Run("admin off gives up the admin routes alone", func(t *testing.T) {
		expectExactly(t, h.NewClient(t).Get(server.URL("bare", externalAdmin), h.Bearer(admin)...), 200, "app")
		h.NewClient(t).Get(server.URL("bare", "/api/v1/users/me"), h.Bearer(admin)...).Expect(200, `"perms":63`)
	})
	// rCTF's documentation promises no limit on approvals, though its code has
	// gained one. Postern limits failures, by address.
	t.Run("16 differs: failures are limited, not approvals", func(t *testing.T) {
		app.s = on(t, server)
		for range 12 {
			app.code(admin)
		}
		var last *h.Response
		for range 12 {
			last = app.exchange("invented", nil)
		}
		limited := h.Decode[struct{ Data struct{ TimeLeft int } }](last.Expect(429, `"badRateLimit"`))
		h.Equal(t, "timeLeft is positive", limited.Data.TimeLeft > 0, true)
	})
}

func TestExternalConsentInABrowser(t *testing.T) {
	t.Parallel()
	s := h.Start(t, h.Config{})
	_, admin := addAdministrator(s)
	app := registerExternal(s, admin, "http://"+s.App.Address+"/callback")
	browser := h.StartChromium(t)
	browser.Open(s.Link("chief"))
	browser.Press("Sign in")
	h.Eventually(t, "the link is spent", func() bool { return strings.Contains(browser.URL(), "/account") })
	browser.Open(app.consentURL("state", "s"))
	browser.WaitFor("Full access in your name")
	browser.Press("Authorize")
	browser.WaitFor("/callback?code=")
	arrived, err := url.Parse(browser.URL())
	h.Must(t, err)
	app.token(arrived.Query().Get("code"))
}
