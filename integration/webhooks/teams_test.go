package webhooks

import (
	"net/http"
	"strings"
	"testing"

	"github.com/postern-auth/postern/integration/harness"
)

type solve struct {
	ID         int64
	Username   string
	FirstBlood bool `json:"first_blood"`
}

func TestTeams(t *testing.T) {
	t.Parallel()
	s := harness.Start(t, harness.Config{})
	addUsers(s, "one", "two", "three", "four")
	const red = "/teams/Red%2FTeam%20100%25"
	expect := func(method, path string, body any, status int, texts ...string) *harness.Response {
		t.Helper()
		return s.Admin(method, path, body).Expect(status, texts...)
	}
	created := expect(http.MethodPost, "/teams", object{"name": "Red/Team 100%", "members": []string{"One", "two", "one"}, "captain": "two"},
		http.StatusCreated, `"captain":"two","members":["one","two"]`)
	harness.Equal(t, "Location", created.Header.Get("Location"), "/postern"+red)
	for body, status := range map[string]int{
		`{}`: 400, `{"name":".."}`: 400, `{"name":"a,b"}`: 400, `{"name":"` + strings.Repeat("x", 129) + `"}`: 400, `{"name":"red/team 100%"}`: 409,
		`{"name":"Blue","members":["three","one"]}`: 409, `{"name":"Blue","members":["nobody"]}`: 404, `{"name":"Blue","members":["three"],"captain":"four"}`: 400,
	} {
		expect(http.MethodPost, "/teams", body, status)
	}

	s.CLI("team", "join", "Red/Team 100%", "three")
	s.CLI("user", "rm", "two")
	expect(http.MethodGet, red, nil, http.StatusOK, `"captain":"one","members":["one","three"]`)
	expect(http.MethodPatch, red, object{"captain": "four"}, http.StatusBadRequest, "not a member")
	s.CLI("team", "set", "Red/Team 100%", "--name", "Green", "--captain", "three")
	expect(http.MethodGet, red, nil, http.StatusNotFound)
	s.CLI("team", "leave", "green", "three")
	expect(http.MethodGet, "/teams/green", nil, http.StatusOK, `"captain":"one","members":["one"]`)
	s.CLI("team", "add", "Blue", "--members", "three")
	expect(http.MethodPut, "/teams/Blue/members/one", nil, http.StatusConflict, "in_another_team")
	s.CLI("team", "rm", "Green")
	expect(http.MethodPut, "/teams/Blue/members/one", nil, http.StatusOK, `"members":["three","one"]`)
	expect(http.MethodPatch, "/teams/Blue", `{"members":[]}`, http.StatusOK, `"captain":"","members":[]`)
	harness.Equal(t, "the list", strings.Join(strings.Fields(s.CLI("team", "list")), " "), "ID NAME CAPTAIN MEMBERS STATE 2 Blue 0 active")
}

func TestSolves(t *testing.T) {
	t.Parallel()
	s := harness.Start(t, harness.Config{})
	addUsers(s, "hidden", "banned", "in-hidden", "in-banned", "winner", "late", "later")
	s.Admin(http.MethodPatch, "/users/hidden", object{"hidden": true}).Expect(http.StatusOK)
	s.Admin(http.MethodPatch, "/users/banned", object{"banned": true}).Expect(http.StatusOK)
	s.CLI("team", "add", "Staff", "--members", "in-hidden", "--hidden")
	s.CLI("team", "add", "Cheats", "--members", "in-banned", "--banned")
	s.AddUser(harness.User{Username: "scoreboard", Roles: []string{"postern:admin"}})
	token, c := harness.Bearer(s.PersonalToken("scoreboard", "solves")), harness.NewClient(t)
	report := func(body any) *harness.Response {
		return c.SendJSON(http.MethodPost, s.Auth("/api/admin/solves"), body, token...)
	}
	firstBlood := func(username string, status int) bool {
		t.Helper()
		return harness.Decode[solve](report(object{"username": username, "challenge_id": 1}).Expect(status)).FirstBlood
	}

	for _, username := range []string{"hidden", "banned", "in-hidden", "in-banned", "winner", "late"} {
		harness.Equal(t, "first blood for "+username, firstBlood(username, http.StatusCreated), username == "winner")
	}
	harness.Equal(t, "the same solve again", firstBlood("winner", http.StatusOK), true)
	s.CLI("user", "rm", "winner")
	harness.Equal(t, "first blood once its holder is deleted", firstBlood("later", http.StatusCreated), false)
	harness.Equal(t, "solves", len(items[solve](s, "/solves?challenge_id=1")), 6)
	harness.Equal(t, "a deleted account's solve is listed", strings.Contains(s.CLI("solve", "list"), "winner"), false)

	for body, status := range map[string]int{
		`{"username":"late"}`: 400, `{"username":"late","challenge_id":-1}`: 400, `{"username":"late","challenge_id":"1"}`: 400,
		`{"username":"late","challenge_id":1.5}`: 400, `{"username":"late","challenge_id":9007199254740992}`: 400, `{"username":"nobody","challenge_id":1}`: 404,
	} {
		report(body).Expect(status)
	}

	for _, target := range []string{s.Auth("/api/admin/solves"), s.Auth("/api/admin/users"), s.Auth("/api/auth/sessions"), s.Auth("/oauth/userinfo"), s.Auth("/api/v1/users/me"), s.Gated("/")} {
		if status := c.Get(target, token...).Status; status != http.StatusUnauthorized && status != http.StatusForbidden {
			t.Errorf("the scoreboard's token got %d at %s", status, target)
		}
	}
	c.SendJSON(http.MethodPost, s.Auth("/api/admin/users/scoreboard/tokens"), nil, token...).Expect(http.StatusForbidden)
	for _, other := range []string{s.PersonalToken("scoreboard"), s.PersonalToken("late")} {
		token = harness.Bearer(other)
		report(object{"username": "late", "challenge_id": 2}).Expect(http.StatusForbidden)
	}
	token = nil
	report(object{"username": "late", "challenge_id": 2}).Expect(http.StatusUnauthorized)
}
