package browsers

import (
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestFirefoxSignsInAndOut(t *testing.T) {
	t.Parallel()
	s, browser := startSite(t), startFirefox(t)
	for _, provider := range []string{"corp", "poster"} {
		target, username := s.Gated("/notes/a%2Fb?by="+provider), "at-"+provider
		browser.open(target)
		browser.waitFor("Sign in to " + appTitle)
		browser.press("Continue with " + provider)
		browser.waitFor("Welcome to " + provider)
		browser.evaluate(fillInScript("login", username))
		browser.press("Authorize")
		if provider == "poster" {
			browser.press("Return")
		}
		browser.waitFor(appPageFor(username))
		h.Equal(t, "the address after sign-in", browser.evaluate("location.href"), target)

		browser.open(s.Auth("/logout"))
		browser.press("Sign out")
		browser.waitFor("Continue with")
	}
	browser.open(s.Gated("/"))
	browser.waitFor("Sign in to " + appTitle)
}
