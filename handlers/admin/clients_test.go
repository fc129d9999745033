package admin

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/preset"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/store/storetest"
)

const (
	callback = `"redirect_uris":["https://app.example.test/cb"]`
	keysURL  = `"jwks_url":"https://app.example.test/keys"`
	// The public key of RFC 7515 §A.3.
	keySet = `"jwks":{"keys":[{"kty":"EC","crv":"P-256",` +
		`"x":"f83OJ3D2xF1Bg8vub9tLe1gHMzV76e8Tus9uPHvRVEU","y":"x_FEzRu9m36HLN_tue659LNpXW6pCyStikYjKIWI5a0"}]}`
)

func (f *fixture) clientIn(reply *webtest.Reply, status int) (c Client) {
	f.t.Helper()
	storetest.Must(f.t, json.Unmarshal(reply.Expect(status).Body.Bytes(), &c))
	return c
}

// addClient takes the members of a JSON object, as patchClient does.
func (f *fixture) addClient(id, fields string) Client {
	f.t.Helper()
	return f.clientIn(f.do(http.MethodPost, "/postern/clients", fmt.Sprintf(`{"id":%q,%s}`, id, fields)), http.StatusCreated)
}

func (f *fixture) patchClient(id, fields string) Client {
	f.t.Helper()
	return f.clientIn(f.do(http.MethodPatch, "/postern/clients/"+id, "{"+fields+"}"), http.StatusOK)
}

// sendBack patches a client with every field of a reply that a PATCH takes.
func (f *fixture) sendBack(shown Client) Client {
	f.t.Helper()
	var change ClientChange
	storetest.Must(f.t, json.Unmarshal([]byte(toJSON(shown)), &change))
	return f.clientIn(f.do(http.MethodPatch, "/postern/clients/"+shown.ID, toJSON(change)), http.StatusOK)
}

func (f *fixture) storedClient(id string) *client.Client {
	f.t.Helper()
	c, err := f.Clients.Get(f.Store.View(f.t.Context()), id)
	storetest.Must(f.t, err)
	return c
}

func toJSON(value any) string {
	encoded, _ := json.Marshal(value)
	return string(encoded)
}

func appAt(id, address string) string { return fmt.Sprintf(`"app":%q,"app_url":%q`, id, address) }

func TestEveryPresetIsAppliedMovedAndRemoved(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	for _, p := range preset.All() {
		made := f.addClient(p.ID, appAt(p.ID, "https://old.example.test/sub/")+","+callback)
		if made.Public != p.Public || made.PKCEOptional == p.Public || made.RefreshGraceSeconds != 10 {
			t.Errorf("%s: made %+v", p.ID, made)
		}
		if !p.Public && !strings.Contains(toJSON(made.Setup), made.Secret) {
			t.Errorf("%s: the settings lack the secret", p.ID)
		}
		shown := f.sendBack(made)
		if shown.Secret != "" || strings.Contains(toJSON(shown.Setup), SecretNotShown) == p.Public {
			t.Errorf("%s: later, the settings are %+v", p.ID, shown.Setup)
		}
		if !slices.Equal(shown.RedirectURIs, made.RedirectURIs) || f.storedClient(p.ID).RefreshGrace != nil {
			t.Errorf("%s: sending it back made it %+v", p.ID, shown)
		}

		want := strings.ReplaceAll(toJSON(shown), "old.example", "new.example")
		if got := toJSON(f.patchClient(p.ID, `"app_url":"https://new.example.test/sub"`)); got != want {
			t.Errorf("%s: moved, it is\n%s, and not\n%s", p.ID, got, want)
		}
		whole := f.sendBack(f.patchClient(p.ID, `"name":"Own"`))
		whole.AppURL = "https://third.example.test"
		if got := toJSON(f.sendBack(whole)); strings.Contains(got, "new.example") || !strings.Contains(got, `"Own"`) {
			t.Errorf("%s: moved by sending all of it, it is %s", p.ID, got)
		}

		bare := f.patchClient(p.ID, `"app":""`)
		left := len(bare.Claims) + len(bare.ImpliedScopes) + len(bare.PostLogoutRedirectURIs) + len(bare.BackchannelLogoutURI)
		if left > 0 || len(bare.RedirectURIs) != 1 || bare.PKCEOptional {
			t.Errorf("%s: without its preset, it is %s", p.ID, toJSON(bare))
		}
	}
}

func TestSendingAClientBackChangesNothing(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	for id, fields := range map[string]string{
		"plain":    callback,
		"native":   `"profile":"native"`,
		"external": `"profile":"external",` + callback,
		"ctfd":     `"profile":"ctfd",` + callback,
		"strict":   `"app":"generic","pkce_optional":false,"refresh_grace_seconds":0,"require_par":true,` + callback,
		"keys":     keySet + "," + callback,
		"claims":   `"claims":[{"name":"quota","value":9007199254740993}],"implied_scopes":["email"],` + callback,
		"logo":     logoField("<svg/>") + "," + callback,
		"narrowed": appAt("gitea", "https://git.example.test"),
	} {
		shown := f.addClient(id, fields)
		if id == "narrowed" {
			shown = f.patchClient(id, `"scopes":["openid"],`+callback)
		}
		before := f.storedClient(id)
		f.sendBack(shown)
		if after := f.storedClient(id); !reflect.DeepEqual(before, after) {
			t.Errorf("%s: was %+v, is %+v", id, before, after)
		}
	}
}

func TestAChangeToAClient(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	const generic = `"app":"generic",` + callback
	gitea := appAt("gitea", "https://git.example.test")
	for i, test := range []struct{ made, change, want string }{
		{callback, `"app":"Generic"`, `"pkce_optional":true`},
		{callback, `"app":"generic"`, `"refresh_grace_seconds":10`},
		{callback + `,"refresh_grace_seconds":0`, `"app":"generic"`, `"refresh_grace_seconds":0`},
		{generic, `"refresh_grace_seconds":0`, `"refresh_grace_seconds":0`},
		{generic, `"pkce_optional":false`, `"pkce_optional":false`},
		{generic + `,"pkce_optional":false`, `"app_url":"https://app.example.test"`, `"pkce_optional":false`},
		{generic + `,"pkce_optional":false`, `"pkce_optional":true`, `"pkce_optional":true`},
		{generic, `"app":""`, `"pkce_optional":false`},
		{gitea, `"app":"",` + callback, `"name":"","profile":"oidc","app":"","app_url":""`},
		{gitea, `"app":""`, "redirect_uris: name at least one"},
		{gitea, `"app":"gittea"`, "there is no preset"},
		{gitea, `"app":"generic","scopes":[]`, "name at least one of each"},
		{gitea, `"app_url":"http://git.lan"`, "`http_redirects` allows it"},
		{gitea, `"app_url":"http://git.lan","http_redirects":true`, `"http://git.lan/`},
		{callback, `"app_url":"https://app.example.test"`, "needs `app` beside it"},
		{callback + `,"implied_scopes":["email"]`, `"scopes":["openid"]`, `"scopes":["openid"],"implied_scopes":[]`},
		{callback, `"refresh_grace_seconds":-1`, "refresh_grace: must be"},
		{callback, `"claims":[{"name":"sub","value":1}]`, `"error":"claim`},
		{callback + `,"public":true`, keysURL, `"public":false`},
		{callback + "," + keysURL, keySet, `"jwks_url":"","jwks":{`},
		{callback + "," + keySet, keysURL, keysURL + `,"redirect_uris"`},
		{callback + "," + keySet, `"jwks":null`, "anyone could act as the client"},
		{callback + "," + keysURL, `"jwks_url":""`, "anyone could act as the client"},
		{callback, `"logo":"/etc/logo.png"`, "in base64"},
		{callback, logoField("plain text"), "logo: the file is not"},
		{callback, logoField("<svg" + strings.Repeat(" ", pages.MaxImageSize)), "logo: the file is larger"},
	} {
		id := f.addClient(fmt.Sprint("c", i), test.made).ID
		if got := f.do(http.MethodPatch, "/postern/clients/"+id, "{"+test.change+"}").Body.String(); !strings.Contains(got, test.want) {
			t.Errorf("%s, then %.80s: no %s in %s", test.made, test.change, test.want, got)
		}
	}
}

func TestKeysTakeThePlaceOfASecret(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	if made := f.addClient("new", callback+`,"public":false,`+keySet); made.Secret != "" || made.Public {
		t.Errorf("made %+v", made)
	}
	f.do(http.MethodPost, "/postern/clients", `{"public":true,`+callback+","+keysURL+"}").Expect(http.StatusBadRequest)

	secret := f.addClient("old", callback).Secret
	f.patchClient("old", keysURL)
	if c := f.storedClient("old"); c.Authenticates(secret, f.Clock.Now()) || c.Authenticates("", f.Clock.Now()) {
		t.Error("the client passes without its keys")
	}
	f.do(http.MethodPost, "/postern/clients/old/secrets", "").Expect(http.StatusConflict)
}

func TestThePortalNamesNoPrivateAddressThroughAClient(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.signIn("root", directory.RoleAdmin)
	const private, public = "https://127.0.0.1", "https://app.example.test"
	i := slices.IndexFunc(preset.All(), func(p *preset.Preset) bool { return p.BackchannelLogoutURI != "" })
	app := preset.All()[i].ID
	f.clientIn(f.do(http.MethodPost, "/api/admin/clients", `{"id":"app",`+appAt(app, private)+"}"), http.StatusCreated)
	for _, step := range []struct {
		prefix, change     string
		hasURI, publicOnly bool
	}{
		{PortalPrefix, `"name":"App"`, false, true},
		{PortalPrefix, appAt(app, public), true, true},
		{PortalPrefix, appAt(app, private), false, true},
		{LocalPrefix, appAt(app, private+":8443"), true, false},
		{PortalPrefix, appAt(app, private+":8443"), true, false},
		{PortalPrefix, appAt(app, private+":2019"), false, true},
	} {
		got := f.clientIn(f.do(http.MethodPatch, step.prefix+"/clients/app", "{"+step.change+"}"), http.StatusOK)
		warned := strings.Contains(toJSON(got.Warnings), "--backchannel-logout-uri")
		if hasURI := got.BackchannelLogoutURI != ""; hasURI != step.hasURI || warned == hasURI {
			t.Errorf("%+v: got %q, with %q", step, got.BackchannelLogoutURI, got.Warnings)
		}
		if f.storedClient("app").BackchannelPublicOnly != step.publicOnly {
			t.Errorf("%+v: the URI has the wrong mark", step)
		}
	}

	f.do(http.MethodPatch, "/api/admin/clients/app", `{"jwks_url":"`+private+`/keys"}`).Expect(http.StatusBadRequest)
	f.do(http.MethodPatch, "/api/admin/clients/app", "{"+keysURL+"}").Expect(http.StatusOK)
	if f.patchClient("app", keysURL); !f.storedClient("app").JWKSPublicOnly {
		t.Error("the portal's jwks_url may lead anywhere")
	}
	if f.patchClient("app", `"jwks_url":"`+private+`/keys"`); f.storedClient("app").JWKSPublicOnly {
		t.Error("the operator's jwks_url is restricted")
	}
}

func logoField(content string) string {
	return fmt.Sprintf(`"logo":%q`, base64.StdEncoding.EncodeToString([]byte(content)))
}

func TestALogoIsARecordThatGoesWithItsClient(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	expectLogos := func(after string, want int) {
		t.Helper()
		var got int
		storetest.Must(t, f.Store.Export(t.Context(), func(record store.Record) error {
			if record.Table() == "client-logo" {
				got++
			}
			return nil
		}))
		if got != want {
			t.Errorf("after %s, a backup has %d logos", after, got)
		}
	}
	largest := logoField("<svg" + strings.Repeat(" ", pages.MaxImageSize-4))
	first := f.addClient("a", callback+","+largest).LogoURL
	f.addClient("b", callback+","+largest)
	if size := len(toJSON(f.storedClient("a"))); size > 1000 {
		t.Errorf("the client's own record has %d bytes", size)
	}
	f.patchClient("a", largest)
	f.patchClient("a", `"app":"generic"`)
	expectLogos("changes that keep it", 2)
	if second := f.patchClient("a", logoField("<svg/>")).LogoURL; second == first {
		t.Error("another logo has the same address, which browsers cache")
	}
	expectLogos("replacing one", 2)
	if f.patchClient("a", `"logo":""`).LogoURL != "" {
		t.Error("the logo stays")
	}
	expectLogos("removing one", 1)
	f.do(http.MethodDelete, "/postern/clients/b", "").Expect(http.StatusNoContent)
	expectLogos("deleting the client", 0)
}
