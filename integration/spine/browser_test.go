// Package spine tests the main job: sign in, get a token, reach an app.
package spine

import (
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

var octocat = h.GitHubUser{ID: 583231, Login: "Octocat", Name: "The Octocat", Emails: []string{"Octo@Example.test", "second@example.test"}}

const otherSite = `
http://wiki.other.localhost:%PORT% {
	postern_gate
	reverse_proxy %APP%
}`

func TestChromiumSignsInOnceForTwoDomains(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		github := h.StartGitHub(t, octocat)
		s := h.Start(t, h.Config{Store: store, Postern: github.Provider("signup open"), Sites: otherSite})
		browser := h.StartChromium(t)

		first := s.Gated("/notes/a%2Fb?q=1%202&empty=")
		browser.Open(first)
		browser.Press("Continue with GitHub")
		browser.WaitFor("Authorize")
		browser.Type("login", "Octocat")
		browser.Press("Authorize")
		browser.WaitFor(`"Remote-User":["octocat"]`)
		h.Equal(t, "the address after sign-in", browser.URL(), first)

		second := s.URL("wiki.other", "/p")
		browser.Open(second)
		browser.WaitFor(`"Remote-Email":["octo@example.test"]`)
		h.Equal(t, "the second domain's address", browser.URL(), second)
		if strings.Contains(browser.Text(), "postern_") {
			t.Errorf("the app saw Postern's cookies or code: %s", browser.Text())
		}

		browser.Open(s.Auth("/logout"))
		browser.Press("Sign out")
		browser.WaitFor("Continue with GitHub")
		browser.Open(second)
		browser.WaitFor("Continue with GitHub")
	})
}
