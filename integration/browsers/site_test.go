// Package browsers tests that sign-in survives what people do in real browsers.
package browsers

import (
	"fmt"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

const appTitle = "Team Notes"

// site has a gated app, the client "web", and the providers corp, which redirects, and poster, which posts.
type site struct {
	*h.Server
	corp, poster *h.Provider
}

func startSite(t *testing.T) site {
	s := site{corp: h.StartProvider(t, "corp"), poster: h.StartFormPostProvider(t, "poster")}
	s.Server = h.Start(t, h.Config{
		Postern: s.corp.Config() + s.poster.Config() + "client web {\nredirect_uris http://web.localhost:%PORT%/callback\n}",
		Gate:    fmt.Sprintf("title %q", appTitle),
		Sites:   "http://web.localhost:%PORT% {\nreverse_proxy %APP%\n}",
	})
	return s
}

func fillInScript(name, text string) string {
	return fmt.Sprintf(`document.getElementsByName(%q)[0].value = %q`, name, text)
}

func pressScript(label string) string {
	return fmt.Sprintf(`[...document.querySelectorAll("a, button")].find((control) => control.innerText == %q).click()`, label)
}

// appPageFor is what the echo app shows to a person.
func appPageFor(username string) string { return `"Remote-User":["` + username + `"]` }
