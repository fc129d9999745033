package directory

import (
	"net/http"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

const staffAPI = "/api/staff/account-claim"

type request struct{ RequestID, Type, ClaimedSlug, ClaimedPersonID, RequesterGithubLogin, RequesterPersonID, Evidence string }

// ask sends a request, and returns it as staff see it.
func (s site) ask(c *h.Client, path, username string) request {
	s.T.Helper()
	s.post(c, claimAPI+path, object{"claimedSlug": username, "evidence": "it is mine"}).Expect(http.StatusAccepted, `"data":{"delivered":true}`)
	queue := data[[]request](s.SignIn("reviewer").Get(s.Auth(staffAPI + "/queue")).Expect(http.StatusOK))
	return queue[len(queue)-1]
}

func (s site) review(c *h.Client, r request, verb string) *h.Response {
	s.T.Helper()
	return s.post(c, staffAPI+"/"+r.RequestID+"/"+verb, object{"reason": "checked"})
}

func testReview(t *testing.T, s site) {
	s.importRows("r1,r1@example.test\n")
	staff, c := s.SignIn("reviewer"), s.claimant(person("r1"))
	s.post(c, claimAPI+"/request-staff-review", object{"claimedSlug": "r1", "evidence": strings.Repeat("x", 5001)}).Expect(http.StatusUnprocessableEntity)

	denied := s.ask(c, "/request-staff-review", "r1")
	h.Equal(t, "the request", denied, request{denied.RequestID, "pre-onboarding", "r1", s.id("r1"), "r1", "", "it is mine"})
	s.review(c, denied, "approve").Expect(http.StatusUnauthorized)
	plain := s.member(person("plain"), "plain")
	s.review(plain, denied, "approve").Expect(http.StatusForbidden)
	plain.Get(s.Auth(staffAPI + "/queue")).Expect(http.StatusForbidden)
	s.review(staff, denied, "deny").Expect(http.StatusOK, `"status":"denied"`)
	s.review(staff, denied, "approve").Expect(http.StatusConflict, code("already_reviewed"))
	s.review(staff, request{RequestID: "unknown"}, "deny").Expect(http.StatusNotFound)

	rival := s.ask(plain, "/legacy/request", "r1")
	s.review(staff, s.ask(c, "/request-staff-review", "r1"), "approve").Expect(http.StatusOK, `"status":"approved"`, `"slug":"r1"`)
	s.review(staff, rival, "approve").Expect(http.StatusConflict, code("already_claimed"))
	s.member(person("r1"), "r1")

	s.Admin(http.MethodDelete, "/users/plain", nil).Expect(http.StatusNoContent)
	s.review(staff, rival, "deny").Expect(http.StatusNotFound)
}

func testRefusedReviews(_ *testing.T, s site) {
	s.importRows("x1\nx2,,,postern:admin\n")
	staff, c := s.SignIn("reviewer"), s.claimant(person("x1"))
	s.review(staff, s.ask(c, "/request-staff-review", "no such name"), "approve").Expect(http.StatusUnprocessableEntity)
	privileged := s.ask(c, "/request-staff-review", "x2")
	s.review(staff, privileged, "approve").Expect(http.StatusForbidden, code("privileged_account"))
	s.Admin(http.MethodPost, "/claims/"+privileged.RequestID+"/approve", nil).Expect(http.StatusForbidden, code("privileged_account"))

	own := s.member(person("insider"), "insider")
	s.Admin(http.MethodPatch, "/users/insider", object{"roles": []string{"postern:admin"}}).Expect(http.StatusOK)
	theirs := s.ask(own, "/legacy/request", "x1")
	s.review(own, theirs, "approve").Expect(http.StatusForbidden, code("own_claim"))
	s.post(own, "/api/admin/claims/"+theirs.RequestID+"/approve", nil).Expect(http.StatusForbidden, code("own_claim"))
	s.user("x1").Expect(http.StatusOK, `"claimable":true`)
}

func testMerge(t *testing.T, s site) {
	s.importRows("earlier,earlier@example.test,,old-role\n")
	c := s.member(person("later"), "later")
	s.Admin(http.MethodPatch, "/users/later", object{"roles": []string{"new-role"}}).Expect(http.StatusOK)
	c.Get(s.Auth(claimAPI+"/legacy?q=Earlier@example.test")).Expect(http.StatusOK, `"slug":"earlier"`, `"matchedVia":["email"]`)
	c.Get(s.Auth(claimAPI+"/legacy?q=reviewer")).Expect(http.StatusOK, `"candidates":[]`)
	asked := s.ask(c, "/legacy/request", "earlier")
	h.Equal(t, "the request", asked.Type+" "+asked.RequesterPersonID, "post-onboarding-merge "+s.id("later"))

	token := h.Decode[struct{ ID string }](s.Admin(http.MethodPost, "/users/later/tokens", nil).Expect(http.StatusCreated))
	s.Admin(http.MethodPost, "/claims/"+asked.RequestID+"/approve", nil).Expect(http.StatusConflict, "personal tokens")
	s.Admin(http.MethodDelete, "/users/later/tokens/"+token.ID, nil).Expect(http.StatusNoContent)
	contains(t, s.CLI("claim", "list"), asked.RequestID, "later@github.test")
	contains(t, s.CLI("claim", "approve", asked.RequestID), "approved")

	c.Get(s.Gated("/")).Expect(http.StatusUnauthorized)
	s.user("later").Expect(http.StatusNotFound)
	h.Equal(t, "the id that survives", s.id("earlier"), asked.ClaimedPersonID)
	s.member(person("later"), "earlier").Get(s.Gated("/")).Expect(http.StatusOK, `"Remote-Roles":["new-role,old-role"]`)
}

func testMergeKeepsSecondFactor(_ *testing.T, s site) {
	s.importRows("unguarded\n")
	c := s.member(person("guarded"), "guarded")
	asked := s.ask(c, "/legacy/request", "unguarded")
	app := s.EnrolTOTP(c)
	s.review(s.SignIn("reviewer"), asked, "approve").Expect(http.StatusOK)

	c, page := s.arrive(person("guarded"))
	c.Get(s.Gated("/")).Expect(http.StatusUnauthorized)
	reachedAs(app.Answer(c, page), "unguarded")
}
