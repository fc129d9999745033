package oauth_test

import (
	"html"
	"net/http"
	"regexp"
	"testing"
	"time"
)

func TestAnOutdatedConsentFormLeadsBackToItsClient(t *testing.T) {
	f := newFixture(t)
	button := regexp.MustCompile(`class="button primary" href="([^"]*)"`)
	for name, outdate := range map[string]func(){
		"time": func() { f.Clock.Advance(time.Hour) },
		"another session": func() {
			f.browser = f.newBrowser()
			f.browser.FollowLink(f.alice)
		},
	} {
		form := f.decision(f.authorize("prompt=consent"), "approve")
		outdate()
		refusal := f.browser.Post("/oauth/consent", form).Expect(http.StatusForbidden)
		again := f.browser.Get(html.UnescapeString(button.FindStringSubmatch(refusal.Body.String())[1]))
		back := f.browser.Post("/oauth/consent", f.decision(again, "approve")).ExpectRedirect(callback)
		if back.Query().Get("state") != "xyz" || !back.Query().Has("code") {
			t.Errorf("%s: got %s", name, back)
		}
	}
}
