package console

import (
	"maps"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func TestOnlyChangedAttributesAreSaved(t *testing.T) {
	f := signedInAs(t, directory.RoleAdmin, core.Settings{})
	f.AddAccount(directory.Account{Username: "ada", Attributes: map[string]string{"login": "<b>", "quota": "9", "room": "7", "since": "2020"}})
	f.expectPage("/admin/users/ada", ">login=&lt;b&gt;\nquota=9\nroom=7\nsince=2020</textarea>")
	form := func(shown, typed string) string {
		return url.Values{"shown": {url.Values{"attributes": {shown}}.Encode()}, "attributes": {typed}}.Encode()
	}
	const save = "/admin/users/ada?do=save"

	// The page was opened before quota was raised, gone was removed and since was added.
	f.post(save, form("gone=1\nlogin=<b>\nquota=5\nroom=7", "gone=1\r\nlogin=a=b, c\r\n\r\nquota=5\r\nteam = red")).ExpectRedirect("?done")
	f.expect(f.post(save, form("", "quota 5")), http.StatusBadRequest, "as key=value", ">quota 5</textarea>")
	f.expect(f.post(save, form("", "a b=5")), http.StatusBadRequest, "attribute key")
	f.post(save, "name=Ada&organization=default").ExpectRedirect("?done")

	f.Clock.Advance(core.DefaultRecentSignIn + time.Second)
	f.post(save, form("quota=9", "quota=9")+"&name=Other").ExpectRedirect("?done")
	f.post(save, form("quota=9", "quota=10")).ExpectRedirect("/login")

	account, err := directory.ByUsername(f.Store.View(t.Context()), "ada")
	storetest.Must(t, err)
	if want := map[string]string{"login": "a=b, c", "quota": "9", "since": "2020", "team": "red"}; !maps.Equal(account.Attributes, want) {
		t.Errorf("got %v, want %v", account.Attributes, want)
	}
}
