package directory

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

const adminRole = "postern:admin"

// adminCall is one request to the admin API on the portal.
type adminCall struct{ method, path, body string }

var sensitiveCalls = []adminCall{
	{"POST", "/api/admin/users/chief/tokens", `{"scopes":["admin"]}`},
	{"POST", "/api/admin/users/other/links", ""},
	{"DELETE", "/api/admin/users/other/factors", ""},
	{"DELETE", "/api/admin/users/linked/identities/github", ""},
	{"PATCH", "/api/admin/users/other", `{"email":"taken-over@example.test"}`},
	{"POST", "/api/admin/users", `{"username":"with-email","email":"new@example.test"}`},
	{"POST", "/api/admin/users", `{"username":"with-role","roles":["postern:staff"]}`},
	{"POST", "/api/admin/users", `{"username":"with-group","groups":["admins"]}`},
	{"PATCH", "/api/admin/users/other", `{"roles":["postern:admin"]}`},
	{"PATCH", "/api/admin/users/former", `{"banned":false}`},
	{"PATCH", "/api/admin/users/admitted", `{"suspended":false}`},
	{"PUT", "/api/admin/groups/admins/members/linked", ""},
	{"POST", "/api/admin/groups", `{"name":"github:acme/eng","roles":["postern:admin"]}`},
	{"PATCH", "/api/admin/groups/plain", `{"roles":["postern:staff"]}`},
	{"POST", "/api/admin/imports", `[{"username":"imported","roles":["postern:admin"]}]`},
	{"POST", "/api/admin/clients", `{"id":"made","redirect_uris":["` + h.Callback + `"]}`},
	{"PATCH", "/api/admin/clients/known", `{"skip_consent":true}`},
	{"POST", "/api/admin/clients/known/secrets", ""},
	{"POST", "/api/v2/admin/external-auth/clients", `{"name":"Made","redirectUri":"` + h.Callback + `"}`},
}

// routineCalls take access away, or give none of Postern's own.
var routineCalls = []adminCall{
	{"GET", "/api/admin/users", ""},
	{"POST", "/api/admin/users", `{"username":"bare"}`},
	{"PATCH", "/api/admin/users/bare", `{"name":"Bare","roles":["editor"],"groups":["plain"]}`},
	{"PATCH", "/api/admin/users/bare", `{"banned":true}`},
	{"DELETE", "/api/admin/users/other/sessions", ""},
	{"DELETE", "/api/admin/users/other/grants", ""},
}

func (s site) setRecentSignIn(duration string) {
	s.T.Helper()
	s.Config.Postern = s.github.Provider("signup github_org acme") + "lifetimes {\nrecent_sign_in " + duration + "\n}"
	s.MustReload()
}

func TestSensitiveAdministrationNeedsARecentSignIn(t *testing.T) {
	t.Parallel()
	s := startSite(t, h.Config{}, "signup open")
	s.member(person("linked"), "linked")
	for _, command := range []string{
		"group add admins --roles postern:admin", "group add plain", "user add other", "user add chief --roles postern:admin",
		"user add former --groups admins", "user ban former", "client add known --redirect-uris " + h.Callback,
	} {
		s.CLI(strings.Fields(command)...)
	}
	chief, token := s.SignIn("chief"), s.PersonalToken("chief", "admin")
	s.setRecentSignIn("1s")
	s.member(inAcme("admitted"), "admitted")
	time.Sleep(time.Second)

	send := func(call adminCall) *h.Response { return chief.SendJSON(call.method, s.Auth(call.path), call.body) }
	for _, call := range routineCalls {
		h.Equal(t, fmt.Sprint(call, " works"), send(call).Status < 300, true)
	}
	before := s.Admin(http.MethodGet, "/users", nil).Body
	for _, call := range sensitiveCalls {
		h.Equal(t, fmt.Sprint(call), send(call).Status, http.StatusForbidden)
	}
	send(sensitiveCalls[0]).Expect(http.StatusForbidden, code("recent_sign_in_required"))
	h.Equal(t, "the accounts", s.Admin(http.MethodGet, "/users", nil).Body, before)
	chief.Press(chief.Open(s.Auth("/admin/users/other")), "Save", "roles", adminRole).Expect(http.StatusOK, "Continue with GitHub")
	s.user("other").Expect(http.StatusOK, `"roles":[]`)
	h.NewClient(t).SendJSON(http.MethodPost, s.Auth("/api/admin/users/other/links"), nil, h.Bearer(token)...).Expect(http.StatusCreated)

	s.setRecentSignIn("10m")
	for _, call := range sensitiveCalls {
		h.Equal(t, fmt.Sprint(call, " works"), send(call).Status < 300, true)
	}

	// A session with one factor must not remove the second.
	s.EnrolTOTP(s.SignIn("chief"))
	send(adminCall{"DELETE", "/api/admin/users/chief/factors", ""}).Expect(http.StatusForbidden, code("recent_sign_in_required"))
}

func TestAdministratorsListAndEndGrants(t *testing.T) {
	t.Parallel()
	s := startSite(t, h.Config{Postern: h.PublicClient("app"), Gate: "clients app"})
	s.AddUser(h.User{Username: "chief", Roles: []string{adminRole}})
	s.AddUser(h.User{Username: "holder"})
	chief, holder := s.SignIn("chief"), s.SignIn("holder")
	offline := s.Tokens(holder, "app", "scope", "openid offline_access")
	listed := h.Decode[struct{ Items []struct{ ID string } }](s.Admin(http.MethodGet, "/users/holder/grants", nil).Expect(http.StatusOK, `"offline":true`, `"client_id":"app"`))
	id, other := listed.Items[0].ID, s.Tokens(holder, "app")
	contains(t, s.CLI("grant", "list", "holder"), id, "openid,offline_access")

	s.Admin(http.MethodDelete, "/users/chief/grants/"+id, nil).Expect(http.StatusNotFound)
	s.CLI("grant", "revoke", "holder", id)
	s.CallApp(offline.AccessToken).Expect(http.StatusUnauthorized)
	s.Refresh("app", offline.RefreshToken).Expect(http.StatusBadRequest)
	s.CallApp(other.AccessToken).Echo()

	chief.Press(chief.Press(chief.Open(s.Auth("/admin/users/holder")), "Revoke"), "Revoke").Expect(http.StatusOK)
	s.CallApp(other.AccessToken).Expect(http.StatusUnauthorized)
}

func TestAStalePageUndoesNothing(t *testing.T) {
	t.Parallel()
	s := startSite(t, h.Config{})
	s.AddUser(h.User{Username: "chief", Roles: []string{adminRole}})
	s.AddUser(h.User{Username: "demoted", Email: "old@example.test", Roles: []string{"editor", adminRole}, Groups: []string{"board"}})
	s.CLI("group", "add", "ops", "--roles", "deploy,read")
	chief := s.SignIn("chief")
	userPage, groupPage := chief.Open(s.Auth("/admin/users/demoted")), chief.Open(s.Auth("/admin/groups/ops"))
	s.CLI("user", "set", "demoted", "--roles", "editor", "--groups", "", "--email", "new@example.test")
	s.CLI("group", "set", "ops", "--roles", "read")

	chief.Press(userPage, "Save", "name", "Renamed").Expect(http.StatusOK)
	s.user("demoted").Expect(http.StatusOK, `"name":"Renamed"`, `"roles":["editor"]`, `"groups":[]`, `"email":"new@example.test"`)
	chief.Press(groupPage, "Save", "roles", "deploy, read, write").Expect(http.StatusOK)
	s.Admin(http.MethodGet, "/groups/ops", nil).Expect(http.StatusOK, `"roles":["read","write"]`)
}

func TestAScoreboardIsNoAdministrator(t *testing.T) {
	t.Parallel()
	s := startSite(t, h.Config{})
	s.AddUser(h.User{Username: "chief", Roles: []string{adminRole}})
	s.AddUser(h.User{Username: "scoreboard", Roles: []string{adminRole}})
	s.SignIn("chief")
	token := s.PersonalToken("scoreboard", "solves")
	s.Admin(http.MethodPatch, "/users/chief", `{"roles":[]}`).Expect(http.StatusConflict, code("last_administrator"))
	s.Admin(http.MethodDelete, "/users/chief", nil).Expect(http.StatusConflict, code("last_administrator"))

	s.CLI("user", "set", "scoreboard", "--roles", "")
	script := h.NewClient(t)
	script.SendJSON(http.MethodPost, s.Auth("/api/admin/solves"), `{"username":"chief","challenge_id":1}`, h.Bearer(token)...).Expect(http.StatusCreated)
	script.Get(s.Auth("/api/admin/users"), h.Bearer(token)...).Expect(http.StatusForbidden)
}
