package web

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"
)

func TestLongValuesAreSplitAndJoined(t *testing.T) {
	cookies := CookiesAt(&url.URL{Scheme: "https"}, "")
	jar := map[string]*http.Cookie{}
	// Each value is shorter than the last, whose chunks stay in the jar.
	for _, length := range []int{3*chunkSize + 1, 2 * chunkSize, chunkSize - 1, 1} {
		value, w := strings.Repeat(string(rune('a'+length%26)), length), httptest.NewRecorder()
		cookies.Set(w, CookieClaim, value, time.Minute)
		for _, cookie := range w.Result().Cookies() {
			if jar[cookie.Name] = cookie; len(cookie.Raw) >= 4096 || !cookie.Secure || !IsPortalCookie(cookie.Name, "") || !strings.HasPrefix(cookie.Name, "__Host-") {
				t.Errorf("a browser or gate would mishandle %.60s", cookie.Raw)
			}
		}
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		for _, cookie := range jar {
			r.AddCookie(cookie)
		}
		if got := cookies.Get(r, CookieClaim); got != value {
			t.Errorf("%d characters came back as %d", length, len(got))
		}
	}
}

func TestOnlyPosternsCookiesAreRemoved(t *testing.T) {
	for _, c := range []struct{ prefix, sent, kept string }{
		{"", `a=1; postern_session=x; b="2"; __Host-postern_gate_8443=y`, `a=1; b="2"`},
		{"", "postern_theme=dark;a=1", "postern_theme=dark;a=1"},
		{"cfp", "cfp_theme=dark; cfp_refresh =x; cfp_oauth_session_1=y", "cfp_theme=dark"},
		{"cfp", "cfp_flow=x", ""},
	} {
		header := http.Header{"Cookie": {c.sent}}
		RemoveCookies(header, func(name string) bool { return IsPosternCookie(name, c.prefix) })
		if got := header.Get("Cookie"); got != c.kept {
			t.Errorf("%q left %q, want %q", c.sent, got, c.kept)
		}
	}
}
