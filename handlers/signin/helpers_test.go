package signin_test

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/postern-auth/postern/handlers/accountclaim"
	"github.com/postern-auth/postern/handlers/sessions"
	"github.com/postern-auth/postern/handlers/signin"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/core/coretest"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/signin/provider"
)

// staleCode is one that the provider says is spent or expired.
const staleCode = "stale"

// echoProvider asserts the person whose username comes back as the code. The
// real providers are tested against their protocols, through the built binary.
type echoProvider struct{}

func (echoProvider) Begin(_ context.Context, attempt provider.Attempt) (provider.AuthRequest, error) {
	return provider.AuthRequest{URL: "https://corp.test/authorize?state=" + attempt.State}, nil
}

func (echoProvider) Finish(_ context.Context, _ provider.Attempt, response url.Values) (directory.Assertion, error) {
	login := response.Get("code")
	if login == staleCode {
		return directory.Assertion{}, provider.ErrStale
	}
	if login == "" {
		return directory.Assertion{}, errors.New("connection refused")
	}
	return directory.Assertion{Issuer: "https://corp.test", Subject: login, Login: login, Emails: []string{login + "@example.test"}}, nil
}

func (echoProvider) Check(context.Context) error { return nil }

func connection(name string, signup directory.Signup) *provider.Connection {
	return &provider.Connection{
		Provider:     echoProvider{},
		Policy:       directory.Policy{Provider: name, Type: provider.OIDC, Signup: signup},
		Label:        "Label of " + name,
		StartPath:    "/oauth/social/" + name,
		CallbackPath: "/oauth/social/" + name + "/callback",
	}
}

// portal has the providers open and closed, named after their sign-up, and the client app.
type portal struct {
	*coretest.Fixture
	t    *testing.T
	site *web.Site
}

func newPortal(t *testing.T) *portal {
	t.Parallel()
	model := coretest.New(t, core.Settings{
		Providers: provider.Connections{connection("open", directory.SignupOpen), connection("closed", directory.SignupClosed)},
		Clients:   []*client.Client{{ID: "app", RedirectURIs: []string{"https://app.example.test/callback"}}},
	})
	return &portal{Fixture: model, t: t, site: webtest.NewSite(t, model.Core)}
}

type browser struct {
	*webtest.Browser
	t *testing.T
}

func (p *portal) browser() browser {
	routes := slices.Concat(signin.Routes(p.site), sessions.Routes(p.site), accountclaim.Routes(p.site))
	return browser{Browser: webtest.NewBrowser(p.t, p.site, routes), t: p.t}
}

// leave starts a sign-in at a provider, and returns its state.
func (b browser) leave(name, query string) string {
	b.t.Helper()
	return b.Get("/oauth/social/" + name + "?" + query).ExpectRedirect("https://corp.test/").Query().Get("state")
}

func (b browser) comeBack(name, state, query string) *webtest.Reply {
	b.t.Helper()
	return b.Get("/oauth/social/" + name + "/callback?state=" + state + "&" + query)
}

func (b browser) signIn(name, username, query string) *webtest.Reply {
	b.t.Helper()
	return b.comeBack(name, b.leave(name, query), "code="+username)
}

// expectSignedInAs takes "" for nobody.
func (b browser) expectSignedInAs(username string) {
	b.t.Helper()
	want := `"person":null`
	if username != "" {
		want = `"slug":"` + username + `"`
	}
	expectText(b.t, b.Get("/api/auth/me").Expect(http.StatusOK), want)
}

func expectText(t *testing.T, reply *webtest.Reply, want string) {
	t.Helper()
	if !strings.Contains(reply.Body.String(), want) {
		t.Fatalf("want %q in %s", want, reply.Body)
	}
}
