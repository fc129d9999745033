package account_test

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/store/storetest"
)

var (
	anyone      = &access.Policy{}
	editorsOnly = &access.Policy{Allow: allow.Rules{Roles: []string{"editor"}}}
	notOwner    = &access.Policy{Deny: allow.Deny{Users: []string{"u1"}}}
	needsMFA    = &access.Policy{RequireMFA: true}
)

// gated returns an app behind gates with these policies.
func gated(t *testing.T, address, title string, policies ...*access.Policy) web.App {
	t.Helper()
	u, err := url.Parse(address)
	storetest.Must(t, err)
	label, err := pages.NewLabel(title, nil)
	storetest.Must(t, err)
	return web.App{Origin: &url.URL{Scheme: u.Scheme, Host: u.Host}, Path: u.Path, Label: label, Policies: policies}
}

var tilePattern = regexp.MustCompile(`(?s)<li><a href="([^"]+)">.*?<strong>(.*?)</strong>(.*?)</li>`)

// tilesOn gives each tile's name and URL, and says if it offers a token.
func tilesOn(page *webtest.Reply) string {
	var tiles []string
	for _, match := range tilePattern.FindAllStringSubmatch(page.Body.String(), -1) {
		tile := html.UnescapeString(match[2] + " " + match[1])
		if strings.Contains(match[3], "Get token") {
			tile += " token"
		}
		tiles = append(tiles, tile)
	}
	return strings.Join(tiles, ", ")
}

func TestTilesAreTheAppsThatAPersonCanOpen(t *testing.T) {
	const root, admin = "https://a.test/", "https://a.test/admin/"
	scopes, err := access.RequireScopes([]string{"tools"}, nil)
	storetest.Must(t, err)
	public := gated(t, root, "", editorsOnly)
	public.Public = true
	dav := gated(t, root+"dav/", "", anyone)
	dav.Basic = true
	for name, test := range map[string]struct {
		apps []web.App
		// redirectURI is that of the client Notes, if there is one.
		redirectURI, want string
	}{
		"a title":       {apps: []web.App{gated(t, root, "Wiki", anyone)}, want: "Wiki https://a.test/ token"},
		"no title":      {apps: []web.App{gated(t, "https://a.test:8443/dav/", "", anyone)}, want: "a.test/dav https://a.test:8443/dav/ token"},
		"allow":         {apps: []web.App{gated(t, root, "", anyone, editorsOnly)}},
		"deny":          {apps: []web.App{gated(t, root, "", notOwner)}},
		"require mfa":   {apps: []web.App{gated(t, root, "", anyone, needsMFA)}, want: "a.test https://a.test/"},
		"require scope": {apps: []web.App{gated(t, root, "", &access.Policy{Scopes: scopes})}},
		"an international name": {
			apps: []web.App{gated(t, "https://xn--bcher-kva.test/", "", anyone)}, want: "bücher.test https://xn--bcher-kva.test/ token",
		},
		"a part without a title": {
			apps: []web.App{gated(t, root, "Wiki", anyone), gated(t, admin, "", needsMFA)}, want: "Wiki https://a.test/ token",
		},
		"a part with a title": {
			apps: []web.App{gated(t, root, "wiki", anyone), gated(t, admin, "Admin", needsMFA)},
			want: "Admin https://a.test/admin/, wiki https://a.test/ token",
		},
		"only a part takes tokens": {
			apps: []web.App{gated(t, root, "", needsMFA), gated(t, root+"api/", "", anyone)},
			want: "a.test https://a.test/, a.test/api https://a.test/api/ token",
		},
		"only a part takes passwords": {
			apps: []web.App{gated(t, root, "", anyone), dav}, want: "a.test https://a.test/ token, a.test/dav https://a.test/dav/ token",
		},
		"only a part admits": {
			apps: []web.App{gated(t, root, "", editorsOnly), gated(t, admin, "", anyone)}, want: "a.test/admin https://a.test/admin/ token",
		},
		"two paths that begin alike": {
			apps: []web.App{gated(t, root+"git", "", anyone), gated(t, root+"gitea", "", anyone)},
			want: "a.test/git https://a.test/git token, a.test/gitea https://a.test/gitea token",
		},
		"one title on two paths and two hosts": {
			apps: []web.App{gated(t, admin, "Wiki", anyone), gated(t, root+"x/", "Wiki", anyone), gated(t, "https://b.test/", "Wiki", anyone)},
			want: "Wiki https://a.test/admin/ token, Wiki https://b.test/ token",
		},
		"a client":                     {redirectURI: root + "cb", want: "Notes https://a.test/"},
		"a client behind a gate":       {apps: []web.App{gated(t, root, "", anyone)}, redirectURI: root + "cb", want: "Notes https://a.test/ token"},
		"the gate's title comes first": {apps: []web.App{gated(t, root, "Wiki", anyone)}, redirectURI: root + "cb", want: "Wiki https://a.test/ token"},
		"the client's gate refuses":    {apps: []web.App{gated(t, root, "", editorsOnly)}, redirectURI: root + "cb"},
		"that gate guards other pages": {apps: []web.App{public}, redirectURI: root + "cb", want: "Notes https://a.test/"},
		"a client beside a gate": {
			apps: []web.App{gated(t, admin, "", anyone)}, redirectURI: root + "cb",
			want: "a.test/admin https://a.test/admin/ token, Notes https://a.test/",
		},
		"a closed client names no other tile": {
			apps: []web.App{gated(t, root, "", anyone), gated(t, admin, "", editorsOnly)}, redirectURI: admin + "cb", want: "a.test https://a.test/ token",
		},
	} {
		t.Run(name, func(t *testing.T) {
			o := newOwner(t)
			if test.redirectURI != "" {
				_, err := o.Clients.Create(t.Context(), &client.Client{Name: "Notes", RedirectURIs: []string{test.redirectURI}}, true)
				storetest.Must(t, err)
			}
			if got := tilesOn(o.signIn(test.apps...).Get("/account").Expect(http.StatusOK)); got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}

func TestALargeIconIsNotPartOfThePage(t *testing.T) {
	const small = `<svg xmlns="http://www.w3.org/2000/svg"/>`
	large := small + strings.Repeat(" ", pages.MaxImageSize-len(small))
	withIcon := func(address, icon string) web.App {
		app := gated(t, address, "", anyone)
		var err error
		app.Label, err = pages.NewLabel("", []byte(icon))
		storetest.Must(t, err)
		return app
	}
	b := newOwner(t).signIn(withIcon("https://a.test/", small), withIcon("https://b.test/", large))
	page := b.Get("/account").Body.String()
	sources := regexp.MustCompile(`<img src="([^"]+)"`).FindAllStringSubmatch(page, -1)
	if len(sources) != 2 || !strings.HasPrefix(sources[0][1], "data:image/svg") || len(page) > len(large) {
		t.Fatalf("a page of %d bytes has the icons %.80q", len(page), sources)
	}
	icon := b.Get(sources[1][1]).Expect(http.StatusOK)
	if icon.Body.String() != large {
		t.Error("the icon is not the file")
	}
	for name, want := range map[string]string{"Content-Type": "image/svg+xml", "Cache-Control": "immutable", "Content-Security-Policy": "sandbox"} {
		if got := icon.Header().Get(name); !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %s in it", name, got, want)
		}
	}
	b.Get("/account/icons/unknown").Expect(http.StatusNotFound)
}
