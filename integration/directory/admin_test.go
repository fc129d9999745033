package directory

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestAdministration(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := startSite(t, h.Config{Store: store}, "signup github_org acme", "organization members")
		s.run(t, "groups", testGroups)
		s.run(t, "a provider's groups", testProviderGroups)
		s.run(t, "organizations", testOrganizations)
		s.run(t, "sessions", testSessions)
		s.run(t, "search", testSearch)
		s.run(t, "suspension and unlinking", testSuspension)
		s.run(t, "the portal's mount", testPortalMount)
		s.run(t, "bad input", testBadInput)
	})
}

func inAcme(login string) h.GitHubUser {
	user := person(login)
	user.Orgs, user.Teams = []string{"acme"}, []string{"acme/eng"}
	return user
}

func testGroups(t *testing.T, s site) {
	s.AddUser(h.User{Username: "g1", Groups: []string{"unrecorded"}})
	c := s.SignIn("g1")
	s.CLI("group", "add", "wiki team", "--roles", "edit,read")
	s.CLI("group", "join", "wiki team", "g1")
	c.Open(s.Gated("/")).Expect(http.StatusOK, `"Remote-Roles":["edit,read"]`, `"Remote-Groups":["unrecorded,wiki team"]`)
	contains(t, s.CLI("group", "list"), "unrecorded", "edit,read")
	contains(t, s.CLI("group", "members", "wiki team"), "g1")

	s.CLI("group", "set", "unrecorded", "--roles", "audit")
	s.CLI("group", "rm", "wiki team")
	c.Get(s.Gated("/")).Expect(http.StatusOK, `"Remote-Roles":["audit"]`, `"Remote-Groups":["unrecorded"]`)
	s.CLI("group", "leave", "unrecorded", "g1")
	s.Admin(http.MethodDelete, "/groups/unrecorded/members/g1", nil).Expect(http.StatusNotFound)
	s.Admin(http.MethodPost, "/groups", object{"name": "unrecorded"}).Expect(http.StatusConflict, code("group_exists"))
}

func testProviderGroups(t *testing.T, s site) {
	c := s.member(inAcme("p1"), "p1")
	made := s.Admin(http.MethodPost, "/groups", object{"name": "github:acme/eng", "roles": []string{"deploy"}}).Expect(http.StatusCreated, `"provider":"github"`)
	path := strings.TrimPrefix(made.Header.Get("Location"), "/postern")
	s.Admin(http.MethodGet, path+"/members", nil).Expect(http.StatusOK, `"p1"`)
	c.Get(s.Gated("/")).Expect(http.StatusOK, `"Remote-Roles":["deploy"]`, `"Remote-Org":["members"]`)

	s.AddUser(h.User{Username: "p2"})
	s.Admin(http.MethodPut, path+"/members/p2", nil).Expect(http.StatusBadRequest, "only the provider")
	s.Admin(http.MethodPatch, "/users/p2", object{"groups": []string{"github:acme/eng"}}).Expect(http.StatusBadRequest, "only the provider")
	contains(t, s.CLI("group", "show", "github:acme/eng"), "deploy")
}

func testOrganizations(t *testing.T, s site) {
	s.CLI("org", "add", "lab", "--name", "The Lab")
	s.CLI("user", "add", "o1", "--organization", "lab")
	c := s.SignIn("o1")
	c.Open(s.Gated("/")).Expect(http.StatusOK, `"Remote-Org":["lab"]`)
	contains(t, s.CLI("org", "list"), "default", "The Lab", "members")
	contains(t, s.CLI("org", "members", "lab"), "o1")

	contains(t, s.CLI("org", "set", "lab", "--require-mfa"), "The Lab", "required")
	c.Get(s.Auth("/api/auth/sessions")).Expect(http.StatusUnauthorized)
	s.Admin(http.MethodDelete, "/organizations/lab", nil).Expect(http.StatusConflict, code("organization_in_use"))
	s.Admin(http.MethodPatch, "/users/o1", object{"organization": "default"}).Expect(http.StatusOK)
	c.Get(s.Auth("/api/auth/sessions")).Expect(http.StatusOK)
	s.CLI("org", "rm", "lab")
	s.Admin(http.MethodGet, "/organizations/lab", nil).Expect(http.StatusNotFound)
}

func testSessions(t *testing.T, s site) {
	s.AddUser(h.User{Username: "s1"})
	first, second := s.SignIn("s1"), s.SignIn("s1")
	for _, c := range []*h.Client{first, second} {
		reachedAs(c.Open(s.Gated("/")), "s1")
	}
	var sessions []struct{ ID string }
	h.Must(t, json.Unmarshal([]byte(s.CLI("session", "list", "s1", "--json")), &sessions))
	h.Equal(t, "sessions", len(sessions), 2)

	output, err := s.Run("postern", "session", "revoke", "s1")
	h.Equal(t, "revoking with no id fails: "+output, err != nil, true)
	s.CLI("session", "revoke", "s1", sessions[0].ID)
	first.Get(s.Gated("/")).Expect(http.StatusUnauthorized)
	second.Get(s.Gated("/")).Expect(http.StatusOK)
	s.CLI("session", "revoke", "s1", "--all")
	second.Get(s.Gated("/")).Expect(http.StatusUnauthorized)
}

func testSearch(t *testing.T, s site) {
	s.importRows("find1,one@search.test\nfind2,two@search.test\nfind3\n")
	type page struct {
		Items []h.User
		Next  string
	}
	get := func(query string) page { return h.Decode[page](s.Admin(http.MethodGet, "/users?"+query, nil)) }
	first := get("q=FIND&limit=2")
	h.Equal(t, "the first page", len(first.Items), 2)
	rest := get("q=FIND&limit=2&after=" + first.Next)
	h.Equal(t, "the rest", rest.Items[0].Username+rest.Next, "find3")
	h.Equal(t, "by email", get("q=Two@Search").Items[0].Username, "find2")
}

func testSuspension(t *testing.T, s site) {
	c := s.member(inAcme("v1"), "v1")
	_, page := s.arrive(person("v1"))
	h.Equal(t, "after leaving the organization", page.URL.Query().Get("error"), "account_disabled")
	c.Get(s.Gated("/")).Expect(http.StatusUnauthorized)
	s.user("v1").Expect(http.StatusOK, `"suspended":true`)

	s.CLI("user", "unsuspend", "v1")
	c.Get(s.Gated("/")).Expect(http.StatusUnauthorized)
	c = s.member(person("v1"), "v1")
	byLink := s.SignIn("v1")

	s.CLI("user", "unlink", "v1", "github")
	c.Get(s.Gated("/")).Expect(http.StatusUnauthorized)
	reachedAs(byLink.Open(s.Gated("/")), "v1")
	_, page = s.arrive(person("v1"))
	h.Equal(t, "an unlinked account is not up for claim", page.URL.Query().Get("error"), "email_in_use")
	s.Admin(http.MethodDelete, "/users/v1/identities/github", nil).Expect(http.StatusNotFound)
}

func testPortalMount(_ *testing.T, s site) {
	s.Admin(http.MethodPost, "/groups", object{"name": "ops", "roles": []string{"postern:admin"}}).Expect(http.StatusCreated)
	s.AddUser(h.User{Username: "a1", Groups: []string{"ops"}})
	s.AddUser(h.User{Username: "a2", Roles: []string{"postern:staff"}})
	admin, staff := s.SignIn("a1"), s.SignIn("a2")
	for _, path := range []string{"/groups", "/organizations", "/claims", "/users/a1/sessions"} {
		admin.Get(s.Auth("/api/admin" + path)).Expect(http.StatusOK)
		staff.Get(s.Auth("/api/admin" + path)).Expect(http.StatusForbidden)
		h.NewClient(s.T).Get(s.Auth("/api/admin" + path)).Expect(http.StatusUnauthorized)
	}
	s.post(staff, "/api/admin/imports", "username,roles\na3,postern:admin").Expect(http.StatusForbidden)
	for _, path := range []string{"/groups/ops", "/groups/ops/members/a1", "/users/a1"} {
		admin.SendJSON(http.MethodDelete, s.Auth("/api/admin"+path), nil).Expect(http.StatusConflict, code("last_administrator"))
	}
}

func testBadInput(_ *testing.T, s site) {
	for path, bodies := range map[string][]string{
		"/groups":        {`{}`, `{"name":"a:b"}`, `{"name":"a,b"}`, `{"name":"x","roles":["a:b"]}`, `{"name":7}`, `{"nme":"x"}`, `[`},
		"/organizations": {`{}`, `{"slug":"Upper"}`, `{"slug":"a:b"}`, `{"slug":".."}`, `{"slug":"x","require_mfa":"yes"}`},
		"/users":         {`{"username":"b1","organization":"missing"}`, `{"username":"b1","suspended":true}`, `{"username":"b"}`},
	} {
		for _, body := range bodies {
			s.Admin(http.MethodPost, path, body).Expect(http.StatusBadRequest)
		}
	}
	for _, path := range []string{"/users?after=%ff%00&q=%ff", "/groups?after=%ff%00"} {
		s.Admin(http.MethodGet, path, nil).Expect(http.StatusOK)
	}
}
