package directory

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

const claimAPI = "/api/account-claim"

func TestClaim(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := startSite(t, h.Config{Store: store, Postern: "cookie_prefix cfp"}, "signup open")
		s.run(t, "by email", testClaimByEmail)
		s.run(t, "the cookie", testClaimCookie)
		s.run(t, "a username alone", testNamesake)
		s.run(t, "by password", testClaimByPassword)
		s.run(t, "guessing", testGuessing)
		s.run(t, "a second factor", testClaimOwesSecondFactor)
		s.run(t, "the page", testClaimPage)
		s.AddUser(h.User{Username: "reviewer", Roles: []string{"postern:staff"}})
		s.run(t, "review", testReview)
		s.run(t, "refused reviews", testRefusedReviews)
		s.run(t, "merge", testMerge)
		s.run(t, "a merge keeps the second factor", testMergeKeepsSecondFactor)
	})
}

func (s site) confirm(c *h.Client, username string) *h.Response {
	s.T.Helper()
	return s.post(c, claimAPI+"/confirm", object{"personId": s.id(username)})
}

func (s site) tryPassword(c *h.Client, username, password string) *h.Response {
	s.T.Helper()
	return s.post(c, claimAPI+"/by-password", object{"slug": username, "password": password})
}

func testClaimByEmail(t *testing.T, s site) {
	s.importRows("e1,e1@example.test,First Member,edit,g\ne2,e2@example.test\n")
	user := person("E1", "primary@example.test", "E1@example.test")
	c, page := s.arrive(user)
	h.Equal(t, "where the callback leads", page.URL.Path+" "+page.URL.Query().Get("candidates"), "/account-claim "+s.id("e1"))
	c.Get(s.Auth(claimAPI+"/candidates")).Expect(http.StatusOK, `"ghLogin":"E1"`, `"slug":"e1","fullName":"First Member","memberOfCount":1`,
		`"matchedVia":["email","username"],"matchedEmail":"e1@example.test"`)
	rival := s.claimant(person("rival", "e1@example.test"))

	s.confirm(c, "e2").Expect(http.StatusForbidden, code("not_a_candidate"))
	s.post(c, claimAPI+"/confirm", object{}).Expect(http.StatusUnprocessableEntity, code("validation_failed"))
	done := s.confirm(c, "e1").Expect(http.StatusOK, `"slug":"e1"`, `"accountLevel":"user"`, `"email":"primary@example.test"`)
	h.Equal(t, "the claim cookie", c.Cookie(s.Auth("/"), "cfp_claim"), "")
	c.Open(s.Auth(data[struct{ Next string }](done).Next)).Expect(http.StatusOK, `"Remote-Roles":["edit"]`)

	s.confirm(rival, "e1").Expect(http.StatusConflict, code("already_claimed"))
	s.member(user, "e1")

	unverified := person("unverified")
	unverified.UnverifiedEmails = []string{"e2@example.test"}
	s.member(unverified, "unverified")

	moved := s.claimant(person("moved", "e2@example.test"))
	s.Admin(http.MethodPatch, "/users/e2", object{"email": "corrected@example.test"}).Expect(http.StatusOK)
	s.confirm(moved, "e2").Expect(http.StatusForbidden, code("email_match_required"))
}

func testClaimCookie(_ *testing.T, s site) {
	s.importRows("k1,k1@example.test\n")
	c := s.claimant(person("k1", "k1@example.test"))
	ticket := c.Cookie(s.Auth("/"), "cfp_claim")
	c.Get(s.Auth("/api/auth/me"), h.Bearer(ticket)...).Expect(http.StatusOK, `"anonymous"`)
	c.Get(s.Gated("/")).Expect(http.StatusUnauthorized)
	c.SendJSON(http.MethodPost, s.Auth(claimAPI+"/decline"), nil, "Origin", s.Gated("")).Expect(http.StatusForbidden)
	s.confirm(c, "k1").Expect(http.StatusOK)

	for _, value := range []string{"", ticket, ticket + "x", c.Cookie(s.Auth("/"), "cfp_session")} {
		other := h.NewClient(s.T)
		other.SetCookie(s.Auth("/"), "cfp_claim", value)
		other.Get(s.Auth(claimAPI+"/candidates")).Expect(http.StatusUnauthorized, code("claim_token_invalid"))
		for _, path := range []string{"/decline", "/by-password", "/request-staff-review"} {
			body := object{"slug": "k1", "password": "x", "claimedSlug": "k1", "evidence": "x"}
			s.post(other, claimAPI+path, body).Expect(http.StatusUnauthorized, code("claim_token_invalid"))
		}
	}
}

func testNamesake(t *testing.T, s site) {
	s.importRows("n1,private@example.test,Private Name\n")
	c, page := s.arrive(person("n1"))
	offered := c.Get(s.Auth(claimAPI+"/candidates")).Expect(http.StatusOK, `"matchedVia":["username"],"matchedEmail":null`)
	if strings.Contains(strings.ToLower(offered.Body+page.Body), "private") {
		t.Error("a namesake learns the member's name or email")
	}
	s.confirm(c, "n1").Expect(http.StatusForbidden, code("email_match_required"))
	s.post(c, claimAPI+"/decline", nil).Expect(http.StatusCreated, `"slug":"n1-2"`)
	s.user("n1").Expect(http.StatusOK, `"claimable":true`)
	s.member(person("n1"), "n1-2")
}

func testClaimByPassword(t *testing.T, s site) {
	s.Admin(http.MethodPost, "/groups", object{"name": "desk", "roles": []string{"postern:staff"}}).Expect(http.StatusCreated)
	s.importRows(fmt.Sprintf("w0\nw1,,,,,%s\nw2,,,,,%s\nw3,,,,,%q\ndirect,,,postern:staff,,%[1]s\ngrouped,,,,desk,%[1]s\n", sha1Hash, bcryptHash, argonHash))
	for username, password := range map[string]string{"w1": "password", "w2": "U*U", "w3": "password"} {
		s.tryPassword(s.claimant(person(username)), strings.ToUpper(username), password).Expect(http.StatusOK, `"slug":"`+username+`"`)
		s.member(person(username), username)
	}
	s.importRows("w4,,,,," + sha1Hash)
	c := s.claimant(person("w0"))
	type refusal struct {
		Error struct{ Code, Message string }
	}
	wrong := h.Decode[refusal](s.tryPassword(c, "w4", "wrong").Expect(http.StatusUnauthorized, code("claim_credentials_invalid")))
	for _, username := range []string{"unknown", "w0", "w1", "direct", "grouped"} {
		h.Equal(t, "the answer for "+username, h.Decode[refusal](s.tryPassword(c, username, "password").Expect(http.StatusUnauthorized)), wrong)
	}
	s.tryPassword(c, "w4", "password").Expect(http.StatusOK, `"slug":"w4"`)
}

func testGuessing(t *testing.T, s site) {
	s.importRows(fmt.Sprintf("l1,,,,,%s\nl2,,,,,%[1]s\n", sha1Hash))
	guesser, statuses := s.claimant(person("l1")), make(chan int)
	for range 14 {
		go func() {
			response, err := guesser.Try(http.MethodPost, s.Auth(claimAPI+"/by-password"), []byte(`{"slug":"l1","password":"wrong"}`))
			if err != nil {
				response = new(h.Response)
			}
			statuses <- response.Status
		}()
	}
	counts := map[int]int{}
	for range 14 {
		counts[<-statuses]++
	}
	h.Equal(t, "parallel guesses", fmt.Sprint(counts), "map[401:10 429:4]")
	s.tryPassword(s.claimant(person("l1")), "l2", "password").Expect(http.StatusTooManyRequests)
	another := s.claimant(person("l2"))
	s.tryPassword(another, "l1", "password").Expect(http.StatusTooManyRequests)
	s.tryPassword(another, "l2", "password").Expect(http.StatusOK)
}

func testClaimOwesSecondFactor(t *testing.T, s site) {
	s.Admin(http.MethodPost, "/organizations", object{"slug": "strict", "require_mfa": true}).Expect(http.StatusCreated)
	s.Admin(http.MethodPost, "/users", object{"username": "f1", "email": "f1@github.test", "organization": "strict"}).Expect(http.StatusCreated)
	c := s.claimant(person("f1"))
	contains(t, data[struct{ Next string }](s.confirm(c, "f1").Expect(http.StatusOK, `"person":null`)).Next, "/login/")
	h.Equal(t, "the session cookie", c.Cookie(s.Auth("/"), "cfp_session"), "")
}

func testClaimPage(t *testing.T, s site) {
	s.importRows("b1,,,,," + sha1Hash + "\nb2,b2@github.test,<b>Bold</b>\n")
	c, page := s.arrive(person("b1"))
	page = c.Press(page, "Claim the account", "password", "wrong").Expect(http.StatusUnauthorized, "do not match")
	c.Press(page, "Send the request").Expect(http.StatusBadRequest, "empty or too long")
	app := c.Press(page, "Claim the account", "password", "password")
	reachedAs(app, "b1")
	h.Equal(t, "the address", app.URL.String(), s.Gated("/start?x=1"))
	reachedAs(c.Press(page, "Start a new account"), "b1") // the finished page only leads on

	c, page = s.arrive(person("b2"))
	reachedAs(c.Press(page.Expect(http.StatusOK, "&lt;b&gt;Bold"), "Start a new account"), "b2-2")
	c.Press(c.Open(s.Auth("/account-claim")), "Send the request", "username", "b2", "evidence", "mine").Expect(http.StatusOK, "Your request was sent")
}

func TestClaimWhereSignUpIsClosed(t *testing.T) {
	t.Parallel()
	s := startSite(t, h.Config{Gate: "allow group github:acme/team-299"}, "signup github_org closed-to-all")
	s.AddUser(h.User{Username: "invited", Email: "invited@example.test", Roles: []string{"postern:admin"}})
	user := person("someone", "invited@example.test")
	for i := range 300 {
		user.Teams = append(user.Teams, fmt.Sprint("acme/team-", i))
	}
	c, page := s.arrive(user)
	s.post(c, claimAPI+"/decline", nil).Expect(http.StatusForbidden, code("signup_closed"))
	h.Equal(t, "declining on the page", c.Press(page, "Start a new account").URL.Query().Get("error"), "signup_closed")

	browser := h.StartChromium(t)
	browser.Open(s.Gated("/notes?q=1%202"))
	browser.Press("Continue with GitHub")
	browser.WaitFor("Authorize")
	browser.Type("login", "someone")
	browser.Press("Authorize")
	browser.Press("Continue as invited")
	browser.WaitFor(`"Remote-User":["invited"]`)
	h.Equal(t, "the address", browser.URL(), s.Gated("/notes?q=1%202"))
	// The rule did not admit an invited account, so it does not suspend it.
	s.member(user, "invited")
}
