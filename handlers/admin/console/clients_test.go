package console

import (
	"bytes"
	"html"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/store/storetest"
)

const gitPage = "/admin/clients/git"

func withGitea(t *testing.T) (f *fixture, created *webtest.Reply) {
	f = signedInAs(t, directory.RoleAdmin, core.Settings{})
	return f, f.post("/admin/clients?do=create", "app=gitea&app_url=https://git.example.test&client_id=git&profile=oidc")
}

func (f *fixture) gitea() *client.Client {
	f.t.Helper()
	c, err := f.Clients.Get(f.Store.View(f.t.Context()), "git")
	storetest.Must(f.t, err)
	return c
}

var shownPattern = regexp.MustCompile(`name="shown" value="([^"]+)"`)

// openForm returns what the page's first form would post if it were left alone.
func (f *fixture) openForm(page string) url.Values {
	f.t.Helper()
	shown := html.UnescapeString(shownPattern.FindStringSubmatch(f.browser.Get(page).Body.String())[1])
	form, err := url.ParseQuery(shown)
	storetest.Must(f.t, err)
	form.Set(shownField, shown)
	return form
}

func TestAnAppsSettingsHaveTheSecretOnce(t *testing.T) {
	f, created := withGitea(t)
	secret := regexp.MustCompile(`id="secret">([^<]+)`).FindStringSubmatch(created.Body.String())[1]
	f.expect(created, http.StatusOK, "Authentication Name", secret+`</code> <button class="small" data-copy="setting-`)
	f.expectPage(gitPage, "Authentication Name", "which is not shown here", "!"+secret, `value="gitea" selected>Gitea<`)
	f.expect(f.post(gitPage+"?do=rotate", ""), http.StatusOK, "Authentication Name", "!which is not shown here")
	f.expect(f.post("/admin/clients?do=create", "app=gitea"), http.StatusBadRequest, "address too", `value="gitea" selected`)
	f.expect(f.post("/admin/clients?do=create", "app=generic&redirect_uris=https://a.test/"), http.StatusBadRequest, "name: give one")
}

func TestSavingAnAppSendsWhatWasChanged(t *testing.T) {
	f, _ := withGitea(t)
	leftOpen := f.openForm(gitPage)
	form := f.openForm(gitPage)
	form.Set("claim", "tier value gold\r\nrole map { group staff admin; default user }\r\n")
	form.Set("refresh_grace", "0")
	form.Set("require_par", "on")
	f.browser.Post(gitPage+"?do=save", form).ExpectRedirect("?done")

	leftOpen.Set("app_url", "https://code.example.test")
	leftOpen.Set("redirect_uris", leftOpen.Get("redirect_uris")+"\r\nhttps://own.example.test/cb")
	f.browser.Post(gitPage+"?do=save", leftOpen).ExpectRedirect("?done")
	f.expectPage(gitPage, "tier value gold\nrole map {", "https://own.example.test/cb\nhttps://code.example.test/", "!git.example.test")
	if c := f.gitea(); c.Grace() != 0 || !c.RequirePAR || !c.PKCEOptional {
		t.Errorf("got %+v", c)
	}

	for name, typed := range map[string]string{"claim": "tier gold", "jwks": "not JSON", "refresh_grace": "soon"} {
		form := f.openForm(gitPage)
		form.Set(name, typed)
		f.expect(f.browser.Post(gitPage+"?do=save", form), http.StatusBadRequest, `<span lang="en">`+name, typed)
	}
	form = f.openForm(gitPage)
	form.Set("jwks_url", "https://code.example.test/keys")
	f.browser.Post(gitPage+"?do=save", form).ExpectRedirect("?done")
	f.expectPage(gitPage, "!do=rotate")
}

func TestALogoIsUploadedAndRemoved(t *testing.T) {
	f, _ := withGitea(t)
	upload := func(content string) *webtest.Reply {
		var body bytes.Buffer
		form := multipart.NewWriter(&body)
		file, err := form.CreateFormFile("logo", "logo.svg")
		storetest.Must(t, err)
		_, err = strings.NewReader(content).WriteTo(file)
		storetest.Must(t, err)
		storetest.Must(t, form.Close())
		r := httptest.NewRequestWithContext(t.Context(), http.MethodPost, gitPage+"?do=upload", &body)
		r.Header.Set("Content-Type", form.FormDataContentType())
		return f.browser.Do(r)
	}
	upload("<svg/>").ExpectRedirect("?done")
	f.expect(upload(""), http.StatusBadRequest, "choose an image file")
	f.expect(upload("text"), http.StatusBadRequest, "is not a PNG")
	f.expectPage(gitPage, "/account/icons/"+f.gitea().LogoID+`"`, "do=remove")
	f.post(gitPage+"?do=remove", "").ExpectRedirect("?done")
	f.expectPage(gitPage, "!/account/icons/", "!do=remove")

	f.Clock.Advance(core.DefaultRecentSignIn + time.Second)
	upload("<svg/>").ExpectRedirect("/login")
}
