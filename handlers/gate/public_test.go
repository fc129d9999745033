package gate

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"

	"github.com/postern-auth/postern/internal/store/storetest"
)

func parseTarget(t *testing.T, target string) *url.URL {
	t.Helper()
	u, err := url.ParseRequestURI(target)
	storetest.Must(t, err)
	return u
}

func TestAnyFileNameIsPublicBelowAPrefix(t *testing.T) {
	public, _ := parsePublicPaths([]string{"/dav/*"})
	for _, name := range []string{
		"C# notes.md", "50% off.pdf", "100%dead", "a%20b", "why?.txt", "a;b=c", `back\slash`, "1+1", "a:b", "~$draft.docx",
		".hidden", "..hidden", "wait...", "a..b", "v1.2.", "[x] {y} <z> |^`\"'", "ＡＢＣ／１２", "報告書？.pdf", "。。", "½ ℅ …etc",
		"تقرير\u200f.txt", "👨\u200d👩\u200d👧", "caf\xe9", "\xc0\xcf\xd7\xd3", "¥100",
	} {
		for _, target := range []string{"/dav/" + url.PathEscape(name), "/dav/" + url.PathEscape(name) + "/x", "/dav/" + url.QueryEscape(name)} {
			if isPublic, whyNot := public.match(parseTarget(t, target), nil); !isPublic {
				t.Errorf("%s: %v", target, whyNot)
			}
		}
	}
}

func TestWhatIsNotPublic(t *testing.T) {
	public, _ := parsePublicPaths([]string{"/dav/*", "/health", "/guarded/*"})
	refusesBelow := func(prefix string) bool { return prefix == "/guarded/" }
	for want, targets := range map[error][]string{
		errMayClimb: {
			"/dav/..", "/dav/../x", "/dav/%2e%2e/x", "/dav/..%2fx", "/dav/a%2f..%2f..%2fx", `/dav/..\x`, "/dav/..;/x", "/dav/..%3f",
			"/dav/..%23", "/dav/..%20/x", "/dav/.../x", "/dav/....//x", "/dav/..%20.", "/dav/%252e%252e/x", "/dav/%25252e%25252e/x", "/dav/%25u002e%25u002e/x",
			"/dav/.%2509./x", "/dav/..%2500", "/dav/x%00", "/dav/x%0d%0a", "/dav/%c0%ae%c0%ae/x", "/dav/%e0%80%ae./x", "/dav/.%ff./x",
			"/dav/．．/x", "/dav/‥/x", "/dav/..／x", "/dav/..∕x", "/dav/..¥x", "/dav/.\u200c./x", "/dav/％２ｅ％２ｅ/x",
			"/dav/%25252525252541",
		},
		// A quote makes Go's own spelling of a path differ from the client's.
		errTwoReadings:  {`/%64av/"`, `/dav%2f"`},
		errGuardedBelow: {"/guarded/private;x/y", "/guarded/%70rivate", "/guarded//private"},
		nil:             {"/Dav/x", "/%64av/x", "/dav%2fx", "//dav/x", "/health/", "/health;x", "/%68ealth", "/x/../health"},
	} {
		for _, target := range targets {
			if isPublic, whyNot := public.match(parseTarget(t, target), refusesBelow); isPublic || !errors.Is(whyNot, want) {
				t.Errorf("%s: public is %t, because %v", target, isPublic, whyNot)
			}
		}
	}
}

func TestTheLogSaysWhyAPathIsNotPublic(t *testing.T) {
	f := newFixture(t, 0, Options{Public: []string{"/dav/*"}})
	const line, reason = "GET " + appOrigin + "/dav/..%2fx", "/dav/* is public, but this path could climb out"
	f.expectAnswer("a script", send(f.Gate, requestTo(line)), 401, reason)
	f.expectAnswer("the folder", send(f.Gate, requestTo("PROPFIND "+appOrigin+"/dav")), 401, "without its final slash")
	f.expectAnswer("a name of dots", send(f.Gate, requestTo("GET "+appOrigin+"/dav/a/...")), 200, "")
	f.expectAnswer("an ellipsis", send(f.Gate, requestTo("GET "+appOrigin+"/dav/%E2%80%A6")), 200, "")
	f.expectAnswer("a page", send(f.Gate, requestTo(line, "Accept", "text/html")), 302, reason)
}

func TestPublicWhen(t *testing.T) {
	f := newFixture(t, 0, Options{})
	always := func(*http.Request, *url.URL) bool { return true }
	paths := func(patterns ...string) Condition { return Condition{Matches: always, Paths: patterns} }
	readsPath := Condition{Matches: always, ReadsPath: true}
	for _, c := range []struct {
		condition Condition
		target    string
		status    int
		logged    string
	}{
		{Condition{Matches: func(*http.Request, *url.URL) bool { return false }}, "/", 401, ""},
		{Condition{Matches: always}, "/a/../b;c", 200, ""},
		{readsPath, "/a/b%20c", 200, ""},
		{readsPath, "/admin;x/y", 401, "read this path as another"},
		{readsPath, "/%61dmin", 401, "read this path as another"},
		{paths("/dav/*"), "/dav/C%23;50%25", 200, ""},
		{paths("/dav/*"), "/dav/a/..%2f..%2fx", 401, "climb"},
		{paths("/dav/*"), "/admin/../dav/x", 401, "`public_when` lists this path"},
		{paths("/dav/*"), "/DAV/x", 401, "in another case"},
		{paths("/dav*"), "/dav2/50%25", 200, ""},
		{paths("/dav*"), "/dav;x/y", 401, "read this path as another"},
		{paths("/x", "*.css"), "/a/b.css", 200, ""},
		{paths("*.css"), "/admin;.css", 401, "read this path as another"},
		{paths("*.css"), "/admin%3f.css", 401, "read this path as another"},
		{paths("*/share/*"), "/a/share/b/c", 200, ""},
		{paths("/api/*/health"), "/api/v1/health", 200, ""},
		{paths("/api/*/health"), "/api/v1/HEALTH", 401, "in another case"},
	} {
		r := requestTo("GET "+appOrigin+c.target, "Remote-User", "forged")
		f.expectAnswer(c.target, send(f.newGate(f.cache, Options{}, c.condition), r), c.status, c.logged)
		if r.Header.Get("Remote-User") != "" {
			t.Errorf("%s: a forged header is kept", c.target)
		}
	}
}

func TestOnlyWhatEveryoneMayHaveIsLeftToSharedCaches(t *testing.T) {
	f := newFixture(t, 0, Options{})
	forAll := Condition{Matches: func(*http.Request, *url.URL) bool { return true }}
	forSome := Condition{Matches: forAll.Matches, DependsOnClient: true}
	for name, c := range map[string]struct {
		gate    *Gate
		private bool
	}{
		"by method or path":   {f.newGate(f.cache, Options{}, forAll), false},
		"by client":           {f.newGate(f.cache, Options{}, forSome), true},
		"by both":             {f.newGate(f.cache, Options{}, forSome, forAll), false},
		"public in a network": {f.gate(Options{Public: []string{"/"}, RequireNetworks: []string{"192.0.2.0/24"}}), true},
	} {
		if admission, ok := c.gate.Check(httptest.NewRecorder(), newRequest()); !ok || admission.Private() != c.private {
			t.Errorf("%s: passed is %t, and private %t", name, ok, admission.Private())
		}
	}
}
