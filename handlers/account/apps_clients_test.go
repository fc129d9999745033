package account_test

import (
	"net/http"
	"regexp"
	"testing"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func TestAClientsTileLeadsToItsAddress(t *testing.T) {
	const root = "https://a.test/"
	at := func(name, address string, redirectURIs ...string) *client.Client {
		return &client.Client{ID: name, App: "generic", AppURL: address, RedirectURIs: append(redirectURIs, "https://sso.test/cb")}
	}
	plain := func(name, redirectURI string) *client.Client {
		return &client.Client{ID: name, RedirectURIs: []string{redirectURI}}
	}
	for name, test := range map[string]struct {
		apps    []web.App
		clients []*client.Client
		want    string
	}{
		"no path":        {nil, []*client.Client{at("Git", root, "oc://ios.test")}, "Git https://a.test/"},
		"two on a host":  {nil, []*client.Client{at("Git", root+"git"), at("Wiki", root+"a%20b/")}, "Git https://a.test/git, Wiki https://a.test/a%20b"},
		"inside another": {nil, []*client.Client{plain("A", root+"cb"), at("Git", root+"git")}, "A https://a.test/, Git https://a.test/git"},
		"its second client": {
			nil, []*client.Client{plain("A", root+"git/cb"), at("Git", root+"git")}, "Git https://a.test/git",
		},
		"at a gate": {
			[]web.App{gated(t, root+"git/", "", anyone)}, []*client.Client{at("Git", root+"git")}, "Git https://a.test/git/ token",
		},
		"below a gate": {
			[]web.App{gated(t, root, "Home", anyone)}, []*client.Client{at("Git", root+"git")}, "Git https://a.test/git, Home https://a.test/ token",
		},
		"below a closed gate": {[]web.App{gated(t, root, "", editorsOnly)}, []*client.Client{at("Git", root+"git")}, ""},
		"an app's own scheme": {nil, []*client.Client{plain("A", "oc://ios.test"), plain("B", "a.test://a.test/cb")}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			o := newOwner(t)
			for _, c := range test.clients {
				_, err := o.AsOperator().CreateClient(t.Context(), c, nil)
				storetest.Must(t, err)
			}
			if got := tilesOn(o.signIn(test.apps...).Get("/account").Expect(http.StatusOK)); got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}

func TestAStoredLogoIsServedWhileItsClientExists(t *testing.T) {
	o := newOwner(t)
	c := &client.Client{ID: "notes", RedirectURIs: []string{"https://a.test/cb"}}
	c.SetLogo([]byte("<svg/>"))
	_, err := o.Clients.Create(t.Context(), c, true)
	storetest.Must(t, err)
	b := o.signIn()
	source := regexp.MustCompile(`<img src="([^"]+)"`).FindStringSubmatch(b.Get("/account").Body.String())[1]
	if got := b.Get(source).Expect(http.StatusOK).Body.String(); got != "<svg/>" {
		t.Errorf("got %q", got)
	}
	storetest.Must(t, o.Clients.Delete(t.Context(), c.ID))
	b.Get(source).Expect(http.StatusNotFound)
}
