package providers

import (
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestOpenID(t *testing.T) {
	t.Parallel()
	groups := manyGroups(300)
	s := h.New(t, h.Config{Gate: "allow group corp:" + groups[299] + "\nallow email u1@example.test\nallow domain members.test"})
	corp := startOpenID(t, s, "corp")
	s.Config.Postern = corp.block("corp", "signup open") + "rate_limit off"
	s.Start()

	t.Run("300 groups and a large token leave the cookies small", func(t *testing.T) {
		corp.put("many", person{Groups: groups, InToken: true})
		c := h.NewClient(t)
		page := answer(c, s.Gated("/"), "corp", "many")
		for page.Location() != nil {
			page = c.Load(page.Location().String())
			for _, cookie := range page.Header.Values("Set-Cookie") {
				if len(cookie) >= 4096 {
					t.Errorf("a cookie of %d bytes", len(cookie))
				}
			}
		}
		h.Equal(t, "groups", strings.Count(page.Echo().Header.Get("Remote-Groups"), "corp:"), 300)
	})
	t.Run("groups come from userinfo, and follow the provider", func(t *testing.T) {
		corp.put("mover", person{Email: "mover@members.test", Groups: []string{"eng", "a,admin"}})
		expectHeaders(t, visit(t, s, "corp", "mover"), "Remote-Groups", "corp:a%2Cadmin,corp:eng", "Remote-Name", "Test mover")
		corp.put("mover", person{Email: "moved@members.test", Groups: []string{"ops"}})
		expectHeaders(t, visit(t, s, "corp", "mover"), "Remote-User", "mover", "Remote-Groups", "corp:ops", "Remote-Email", "moved@members.test")
	})
	t.Run("letter case in an email does not matter", func(t *testing.T) {
		for _, email := range []string{"U1@Example.TEST", "u1@example.test"} {
			corp.put("u1", person{Email: email})
			expectHeaders(t, visit(t, s, "corp", "u1"), "Remote-User", "u1", "Remote-Email", "u1@example.test")
		}
	})
	t.Run("a malformed or unverified email admits nobody", func(t *testing.T) {
		corp.put("twice", person{Email: "x@other.test@members.test"})
		corp.put("unverified", person{Email: "x@members.test", Unverified: true})
		visit(t, s, "corp", "twice").Expect(http.StatusForbidden)
		visit(t, s, "corp", "unverified").Expect(http.StatusForbidden)
		h.Equal(t, "its email is marked", strings.Contains(s.CLI("user", "show", "unverified"), "x@members.test (unverified)"), true)
	})
	t.Run("a new key works at once, and unknown keys cause few fetches", func(t *testing.T) {
		corp.put("keys", person{Email: "keys@members.test"})
		visit(t, s, "corp", "keys").Echo()
		corp.rotate(t)
		visit(t, s, "corp", "keys").Echo()

		before, start := corp.keyFetches.Load(), time.Now()
		for i := range 100 {
			corp.signing.Store(&signingKey{id: strconv.Itoa(i), private: corp.published.Load().private})
			expectRefusal(t, visit(t, s, "corp", "keys"), "provider_failed")
		}
		if fetches := corp.keyFetches.Load() - before; fetches > 5+int64(time.Since(start)/(10*time.Second)) {
			t.Errorf("%d fetches of the keys", fetches)
		}
	})
}

func TestIDTokensAndUserinfoAreChecked(t *testing.T) {
	t.Parallel()
	v := startVendor(t, "oidc")
	s := h.Start(t, h.Config{Postern: v.block("corp", "signup open", "attribute groups realm_access.roles", "attribute username nick")})
	for name, bad := range map[string]claims{
		"issuer": {"iss": v.URL + "/"}, "audience": {"aud": "other"}, "party": {"aud": []string{clientID, "other"}, "azp": "other"},
		"nonce": {"nonce": "other"}, "no-nonce": {"nonce": nil}, "expired": {"exp": 1}, "no-subject": {"sub": ""}, "userinfo": {},
	} {
		v.put(name, bad)
		v.userinfo.Store("userinfo", claims{"sub": "another"})
		t.Run(name, func(t *testing.T) { expectRefusal(t, visit(t, s, "corp", name), "provider_failed") })
	}
	t.Run("iss in the callback", func(t *testing.T) {
		c := h.NewClient(t)
		expectRefusal(t, c.Open(answer(c, s.Gated("/"), "corp", "u1").Location().String()+"&iss=https://other.test"), "provider_failed")
	})
	t.Run("an oversized reply", func(t *testing.T) {
		v.userinfo.Store("large", claims{"sub": "large", "padding": strings.Repeat("x", 3<<20)})
		expectRefusal(t, visit(t, s, "corp", "large"), "provider_unreachable")
	})
	t.Run("userinfo verifies only its own email", func(t *testing.T) {
		v.put("mixed", claims{"email": "theirs@example.test"})
		v.userinfo.Store("mixed", claims{"sub": "mixed", "email": "mine@example.test", "email_verified": true})
		expectHeaders(t, visit(t, s, "corp", "mixed"), "Remote-Email", "mine@example.test")
	})
	t.Run("claims of the config's choice", func(t *testing.T) {
		v.put("mapped", claims{"nick": "Root", "realm_access": claims{"roles": []string{"ops"}}, "groups": []string{"ignored"}})
		expectHeaders(t, visit(t, s, "corp", "mapped"), "Remote-User", "root-2", "Remote-Groups", "corp:ops")
	})
}

func TestGoogle(t *testing.T) {
	t.Parallel()
	v := startVendor(t, "google")
	s := h.Start(t, h.Config{Postern: v.block("open", "signup open") + v.block("work", "signup domain example.test") +
		v.block("hosted", "signup open", "hosted_domains example.test")})
	v.put("worker", claims{"email": "worker@example.test", "email_verified": true, "hd": "example.test", "iss": strings.TrimPrefix(v.URL, "http://")})
	v.put("former", claims{"email": "former@example.test", "email_verified": true})
	v.put("private", claims{"email": "private@gmail.com", "email_verified": true})

	expectHeaders(t, visit(t, s, "work", "worker"), "Remote-Email", "worker@example.test")
	v.put("worker", claims{"email": "worker@example.test", "email_verified": true, "hd": "example.test"})
	expectHeaders(t, visit(t, s, "work", "worker"), "Remote-User", "worker")
	expectRefusal(t, visit(t, s, "open", "worker"), "other_provider")

	expectRefusal(t, visit(t, s, "work", "former"), "signup_closed")
	expectHeaders(t, visit(t, s, "open", "former"), "Remote-User", "former", "Remote-Email", "")
	expectHeaders(t, visit(t, s, "open", "private"), "Remote-Email", "private@gmail.com")
	expectRefusal(t, visit(t, s, "hosted", "private"), "account_not_admitted")
	h.Equal(t, "hd", h.NewClient(t).Load(s.Auth("/oauth/social/hosted")).RedirectQuery().Get("hd"), "example.test")
}

func TestAppleGivesTheNameOnce(t *testing.T) {
	t.Parallel()
	v := startVendor(t, "apple")
	s := h.Start(t, h.Config{Postern: v.block("apple", "signup open")})
	v.put("u1", claims{"email": "u1@example.test", "email_verified": "true"})
	for range 2 {
		expectHeaders(t, visit(t, s, "apple", "u1"), "Remote-User", "u1", "Remote-Name", "Given Family", "Remote-Email", "u1@example.test")
	}
	v.put("u2", claims{"email": "u2@example.test", "email_verified": "false"})
	expectHeaders(t, visit(t, s, "apple", "u2"), "Remote-Email", "")
}

func TestMicrosoft(t *testing.T) {
	t.Parallel()
	v := startVendor(t, "microsoft")
	s := h.Start(t, h.Config{Postern: v.block("any", "signup open") + v.block("work", "signup open", "tenants organizations") +
		v.block("private", "signup open", "tenants consumers") + v.block("home", "signup open", "tenants "+homeTenant) +
		v.block("graph", "signup open", "groups", "tenants "+homeTenant+" "+personalTenant)})

	v.put("u1", claims{"email": "u1@example.test", "xms_edov": "1", "groups": []string{"g1"}})
	for range 2 {
		expectHeaders(t, visit(t, s, "home", "u1"), "Remote-User", "u1", "Remote-Email", "u1@example.test", "Remote-Groups", "home:g1")
	}
	v.put("u1", claims{"tid": otherTenant, "email": "boss@example.test", "email_verified": true, "groups": []string{"g1"}})
	expectHeaders(t, visit(t, s, "any", "u1"), "Remote-User", "u1-2", "Remote-Email", "", "Remote-Groups", "")
	for _, name := range []string{"home", "graph", "private"} {
		expectRefusal(t, visit(t, s, name, "u1"), "account_not_admitted")
	}
	v.put("personal", claims{"tid": personalTenant})
	expectRefusal(t, visit(t, s, "work", "personal"), "account_not_admitted")
	expectHeaders(t, visit(t, s, "private", "personal"), "Remote-User", "personal")

	v.put("posing", claims{"iss": v.URL + "/" + otherTenant + "/v2.0"})
	expectRefusal(t, visit(t, s, "home", "posing"), "provider_failed")

	v.put("many", claims{"_claim_names": claims{"groups": "src1"}, "_claim_sources": claims{"src1": claims{"endpoint": v.URL + "/not-this"}}})
	expectHeaders(t, visit(t, s, "home", "many"), "Remote-Groups", "")
	s.AwaitLine(t, "too many groups for a token")
	h.Equal(t, "groups", strings.Count(visit(t, s, "graph", "many").Echo().Header.Get("Remote-Groups"), "graph:"), 300)
}
