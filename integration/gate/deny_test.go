package gate_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	deniedText = "This account is not allowed in"
	unreadText = "Sign in again with Corp"
)

// denyingSites has the same options at the gate of app.localhost, and at forward auth for wiki.localhost.
func denyingSites(t *testing.T, options string) h.Config {
	authPort := h.FreePort(t)
	return h.Config{
		Global: trustLoopback,
		Gate:   options,
		Sites: fmt.Sprintf(":%d {\npostern_forward_auth {\norigins http://wiki.localhost:%%PORT%%\n%s\n}\n}\n", authPort, options) +
			block("wiki", "forward_auth "+h.Loopback(authPort)+" {\nuri /\ncopy_headers Remote-User\n}\nreverse_proxy %APP%"),
	}
}

// expectAtBothGates sends a token twice to each of [denyingSites], so that the cache answers too.
func expectAtBothGates(s *h.Server, who, token string, status int) {
	s.T.Helper()
	for _, name := range []string{"app", "app", "wiki", "wiki"} {
		h.Equal(s.T, who+" at "+name, h.NewClient(s.T).Get(s.URL(name, "/"), h.Bearer(token)...).Status, status)
	}
}

func TestDenyAtGates(t *testing.T) {
	t.Parallel()
	corp, sso := startGroupsProvider(t), startIssuer(t)
	config := denyingSites(t, `deny user Bob sso:mallory
		deny role intern
		deny group guests corp:Contractors "corp:CN=Temps,OU=Staff" "sso:a,b"
		deny email eve@example.test
		deny domain bücher.example
		deny org partners
		clients backup
		trust `+sso.name+" {\nname sso\naudience api\n}")
	config.Postern = corp.config() + "client backup {\nsecret a-long-secret-of-the-service\ngrants client_credentials\n}"
	config.Sites += site("both", "allow group staff", "deny user bob", "public /open") + site("typo", "deny group crop:guests") +
		block("events", "postern_gate {\ndeny group guests\n}\nreverse_proxy "+startStreamingApp(t, nil))
	s := h.Start(t, config)
	s.AwaitLine(t, "refuses nobody", "crop:guests")
	h.Equal(t, "warnings of a prefix", strings.Count(s.Output(), "refuses nobody"), 1)
	s.CLI("org", "add", "partners")
	s.CLI("group", "add", "corp:interns", "--roles", "intern")

	s.AddUser(h.User{Username: "bob", Groups: []string{"staff"}})
	s.AddUser(h.User{Username: "ada", Groups: []string{"staff"}})
	ada := s.PersonalToken("ada")
	expectAtBothGates(s, "bob", s.PersonalToken("bob"), http.StatusForbidden)
	s.AwaitLine(t, "request refused", "`deny user bob` refuses")
	for _, change := range [][3]string{
		{"--roles", "intern", ""},
		{"--groups", "guests", "staff"},
		{"--email", "Eve@example.test", ""},
		{"--email", "ada@xn--bcher-kva.example", ""},
		{"--organization", "partners", "default"},
	} {
		expectAtBothGates(s, "ada", ada, http.StatusOK)
		s.CLI("user", "set", "ada", change[0], change[1])
		expectAtBothGates(s, "ada with "+change[1], ada, http.StatusForbidden)
		s.CLI("user", "set", "ada", change[0], change[2])
	}

	bob := s.SignIn("bob")
	s.SignIn("ada").Open(s.URL("both", "/")).Echo()
	for _, name := range []string{"both", "wiki"} {
		bob.Open(s.URL(name, "/")).Expect(http.StatusForbidden, deniedText)
	}
	expectHeaders(t, bob.Get(s.URL("both", "/open")).Echo().Header, "Remote-User", "")

	for login, c := range map[string]struct {
		employee
		status int
	}{
		"engineer":   {employee{Groups: []string{"eng"}}, http.StatusOK},
		"groupless":  {employee{}, http.StatusOK},
		"contractor": {employee{Groups: []string{"eng", "contractors"}}, http.StatusForbidden},
		"temp":       {employee{Groups: []string{"CN=Temps,OU=Staff"}}, http.StatusForbidden},
		"reordered":  {employee{Groups: []string{"\u202econtractors"}}, http.StatusForbidden},
		"intern":     {employee{Groups: []string{"interns"}}, http.StatusForbidden},
		"unread":     {employee{Email: "unread@example.test", UserinfoFails: true}, http.StatusForbidden},
		"unverified": {employee{Email: "eve@example.test", Unverified: true}, http.StatusForbidden},
	} {
		corp.signedIn(s, login, c.employee)
		expectAtBothGates(s, login, s.PersonalToken(login), c.status)
	}

	corp.signedIn(s, "unverified", employee{Email: "not-eve@example.test"})
	expectAtBothGates(s, "a changed email", s.PersonalToken("unverified"), http.StatusForbidden)
	s.CLI("user", "set", "unverified", "--email", "not-eve@example.test")
	expectAtBothGates(s, "an email that an administrator set", s.PersonalToken("unverified"), http.StatusOK)

	expectAtBothGates(s, "another issuer's token", sso.token(jwt.MapClaims{"groups": []string{"a"}}), http.StatusOK)
	for _, claims := range []jwt.MapClaims{
		{"sub": "mallory"},
		{"groups": []string{"a,b"}},
		{"_claim_names": jwt.MapClaims{"groups": "src1"}},
		{"email": "eve@example.test", "email_verified": false},
	} {
		expectAtBothGates(s, fmt.Sprint(claims), sso.token(claims), http.StatusForbidden)
	}

	service := url.Values{"grant_type": {"client_credentials"}, "client_id": {"backup"}, "client_secret": {"a-long-secret-of-the-service"}}
	expectAtBothGates(s, "a service", h.TokensOf(h.NewClient(t).PostForm(s.Auth("/oauth/token"), service)).AccessToken, http.StatusForbidden)

	expectStreamToEnd(t, s.URL("events", "/events"), ada, func() { s.CLI("group", "join", "guests", "ada") })
	s.AwaitLine(t, "ended an open request", "deny group guests")
}

// expectStreamToEnd opens an endless stream, and reads it to its end after a change.
func expectStreamToEnd(t *testing.T, target, token string, change func()) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target, nil)
	h.Must(t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	stream, err := (&http.Client{Transport: h.NewClient(t).HTTP.Transport}).Do(request)
	h.Must(t, err)
	defer stream.Body.Close()
	h.Equal(t, "the stream's status", stream.StatusCode, http.StatusOK)
	change()
	_, _ = io.Copy(io.Discard, stream.Body)
	h.Must(t, ctx.Err())
}

func TestDenyNeedsTheGroupsRead(t *testing.T) {
	t.Parallel()
	corp := startGroupsProvider(t)
	github := h.StartGitHub(t, h.GitHubUser{ID: 1, Login: "octo", Emails: []string{"octo@example.test"}, Orgs: []string{"Rival"}})
	s := h.Start(t, h.Config{Postern: corp.config() + github.Provider("signup open")})
	engineer := employee{Email: "ada@example.test", Groups: []string{"eng"}}
	ada, octo := corp.signedIn(s, "ada", engineer), h.NewClient(t)
	github.SignIn(octo, octo.Open(s.Gated("/")), "octo").Echo()
	token := s.PersonalToken("ada")

	// No sign-in has asked for groups so far.
	s.Config.Gate = "deny group corp:contractors"
	s.MustReload()
	octo.Open(s.Gated("/")).Echo()
	s.CallApp(token).Expect(http.StatusForbidden, `"code":"forbidden"`, "must sign in again")
	s.AwaitLine(t, "`deny group corp:contractors` refuses", "groups at provider corp were not read")
	page := ada.Open(s.Gated("/board?x=1")).Expect(http.StatusForbidden, unreadText)

	failing := engineer
	failing.UserinfoFails = true
	page = corp.signIn(ada, ada.Press(page, "Sign in again"), "ada", failing).Expect(http.StatusForbidden, unreadText)
	s.AwaitLine(t, "a provider's answer is incomplete", "userinfo failed")
	h.Equal(t, "the address", corp.signIn(ada, ada.Press(page, "Sign in again"), "ada", engineer).Echo().URI, "/board?x=1")
	s.CallApp(token).Echo()

	// The browser carries the request to the provider, so a person can take the scope out of it.
	corp.employees.Store("carl", employee{Groups: []string{"contractors"}})
	carl := h.NewClient(t)
	request := carl.Press(carl.Open(s.Gated("/")), "Continue with Corp").URL
	request.RawQuery = h.With(request.Query(), "scope", "openid").Encode()
	carl.Press(carl.Open(request.String()), "Go on", "login", "carl").Expect(http.StatusForbidden, unreadText)

	// A role that a provider's group grants needs those groups too.
	s.Config.Gate += "\ndeny role rival"
	s.MustReload()
	s.CLI("group", "add", "github:rival", "--roles", "rival")
	page = octo.Open(s.Gated("/")).Expect(http.StatusForbidden, "Sign in again with GitHub")
	github.SignIn(octo, octo.Press(page, "Sign in again"), "octo").Expect(http.StatusForbidden, deniedText)

	// With a second way to sign in, only the rule stands in the way of unlinking.
	github.Put(h.GitHubUser{ID: 2, Login: "dora", Emails: []string{"dora@example.test"}})
	dora := corp.signedIn(s, "dora", employee{Groups: []string{"contractors"}})
	page = dora.Press(dora.Press(dora.Open(s.Auth("/account")), "Link GitHub"), "Authorize", "login", "dora")
	dora.Press(dora.Press(page, "Unlink"), "Unlink").Expect(http.StatusOK, "That provider cannot be unlinked")
	dora.Open(s.Gated("/")).Expect(http.StatusForbidden, deniedText)
	s.CLI("user", "unlink", "dora", "corp")
	s.CallApp(s.PersonalToken("dora")).Echo()
}

func TestDenyForClients(t *testing.T) {
	t.Parallel()
	const resource = "https://mcp.example.test/mcp"
	corp := startGroupsProvider(t)
	s := h.Start(t, h.Config{Gate: "clients wiki", Postern: corp.config() + `
		client configured {
			redirect_uris ` + h.Callback + `
			allow user cy bob
			deny user bob
		}
		unknown_clients {
			registration
			resources ` + resource + `
			deny user bob
		}`})
	script := h.NewClient(t)
	engineer := employee{Groups: []string{"eng"}}
	s.AddUser(h.User{Username: "bob"})
	ada, bob := corp.signedIn(s, "ada", engineer), s.SignIn("bob")
	expectDenied := func(c *h.Client, clientID, description string) {
		t.Helper()
		response := c.Open(s.AuthorizeURL(clientID)).RedirectQuery()
		h.Equal(t, "the error", response.Get("error"), "access_denied")
		expectIn(t, "its description", response.Get("error_description"), description)
	}

	s.AddUser(h.User{Username: "cy"})
	s.Code(s.SignIn("cy"), "configured")
	expectDenied(bob, "configured", "may not use the client")
	s.AwaitLine(t, "/oauth/authorize", "`deny user bob` refuses")

	registration := `{"redirect_uris":["` + h.Callback + `"],"token_endpoint_auth_method":"none"}`
	registered := h.Decode[struct {
		ID string `json:"client_id"`
	}](script.SendJSON(http.MethodPost, s.Auth("/oauth/register"), registration).Expect(http.StatusCreated)).ID
	s.Code(ada, registered, "resource", resource)
	bob.Open(s.AuthorizeURL(registered, "resource", resource)).Expect(http.StatusForbidden)

	s.CLI("client", "add", "wiki", "--public", "--redirect-uris", h.Callback, "--grants", "authorization_code,refresh_token,device_code")
	s.CLI("client", "add", "ctf", "--profile", "external", "--redirect-uris", h.Callback, "--deny", "user bob")
	external := s.Auth("/external-auth/authorize?") + url.Values{"client_id": {"ctf"}, "redirect_uri": {h.Callback}}.Encode()
	ada.Open(external).Expect(http.StatusOK)
	bob.Open(external).Expect(http.StatusForbidden)
	s.Admin(http.MethodPatch, "/clients/wiki", `{"deny":{"services":["backup"]}}`).Expect(http.StatusBadRequest, "services")
	s.Admin(http.MethodPatch, "/clients/wiki", `{"deny":{"emails":["example.test"]}}`).Expect(http.StatusBadRequest, "deny domain")

	tokens, code := s.Tokens(ada, "wiki"), s.Code(ada, "wiki")
	s.CallApp(tokens.AccessToken).Echo()
	device := h.Decode[struct {
		Page string `json:"verification_uri_complete"`
	}](script.PostForm(s.Auth("/oauth/device_authorization"), url.Values{"client_id": {"wiki"}}).Expect(http.StatusOK))

	// Only this stored client makes a sign-in ask for groups, and none has so far.
	expectIn(t, "the client", s.CLI("client", "set", "wiki", "--deny", "group corp:contractors"), `{"groups":["corp:contractors"]}`)
	expectDenied(ada, "wiki", "sign in again with corp")
	ada.Open(device.Page).Expect(http.StatusForbidden, "Your groups could not be read")
	s.Exchange("wiki", code).Expect(http.StatusBadRequest, "invalid_grant")
	s.Refresh("wiki", tokens.RefreshToken).Expect(http.StatusBadRequest, "invalid_grant")
	s.AwaitLine(t, "/oauth/token", "`deny group corp:contractors` refuses")
	s.CallApp(tokens.AccessToken).Expect(http.StatusUnauthorized)
	script.Get(s.Auth("/oauth/userinfo"), h.Bearer(tokens.AccessToken)...).Expect(http.StatusUnauthorized)

	corp.signedIn(s, "ada", engineer)
	s.CallApp(h.TokensOf(s.Refresh("wiki", tokens.RefreshToken)).AccessToken).Echo()

	carl := corp.signedIn(s, "carl", employee{Groups: []string{"contractors"}})
	expectDenied(carl, "wiki", "may not use the client")
	s.CLI("client", "set", "wiki", "--deny", "nobody")
	s.Code(carl, "wiki")
}
