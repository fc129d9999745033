package github

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/signin/provider"
)

func TestFinish(t *testing.T) {
	for name, c := range map[string]struct {
		replies map[string]string
		// nextPage is the path, on the same server, that the list of teams links to.
		nextPage string
		iss      string
		// sso is the header of that name on the list of organizations.
		sso string
		// want is part of the error, or of a summary of the assertion.
		want string
	}{
		"all is well":                {want: "7 [primary@a.test other@a.test] [acme acme/ops] true"},
		"organizations are withheld": {sso: "partial-results; organizations=21955855", want: "[acme acme/ops] false"},
		"another issuer":             {iss: "other", want: "names another issuer"},
		"a user without an id":       {replies: map[string]string{"/api/v3/user": `{}`}, want: "the user has no id"},
		"unreadable teams":           {replies: map[string]string{"/api/v3/user/teams": `{}`}, want: "reading the organizations and teams"},
		"endless pages":              {nextPage: "/api/v3/user/teams", want: "too many pages"},
		"a page outside the API":     {nextPage: "/elsewhere", want: "a page on another host"},
	} {
		replies := map[string]string{
			"/login/oauth/access_token": `{"access_token":"access"}`,
			"/api/v3/user":              `{"id":7}`,
			"/api/v3/user/orgs":         `[{"login":"Acme"}]`,
			"/api/v3/user/teams":        `[{"slug":"ops","organization":{"login":"Acme"}}]`,
			"/api/v3/user/emails": `[{"email":"other@a.test","verified":true},{"email":"unverified@a.test"},
				{"email":"primary@a.test","verified":true,"primary":true}]`,
		}
		maps.Copy(replies, c.replies)
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if c.nextPage != "" && r.URL.Path == "/api/v3/user/teams" {
				w.Header().Set("Link", fmt.Sprintf(`<http://%s%s>; rel="next"`, r.Host, c.nextPage))
			}
			if r.URL.Path == "/api/v3/user/orgs" {
				w.Header().Set("X-GitHub-SSO", c.sso)
			}
			w.Header().Set("Content-Type", "application/json")
			_, _ = fmt.Fprint(w, replies[r.URL.Path])
		}))
		callback := url.Values{}
		if c.iss != "" {
			callback.Set("iss", c.iss)
		}
		a, err := New(Config{BaseURL: server.URL}).Finish(t.Context(), provider.Attempt{Groups: true}, callback)
		server.Close()
		got := fmt.Sprint(a.Subject, " ", a.Emails, a.Groups, a.GroupsRead)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
