package gate

import (
	"encoding/base64"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/unicode/norm"

	"github.com/postern-auth/postern/internal/oauth/grant"
)

// Each property runs twice: on seeded strings of troublesome pieces, and as a fuzz target.

func splice(pieces []string, count int) []string {
	random := rand.New(rand.NewPCG(1, 2)) //nolint:gosec // seeded on purpose
	texts := make([]string, count)
	for i := range texts {
		for range 1 + random.IntN(7) {
			texts[i] += pieces[random.IntN(len(pieces))]
		}
	}
	return texts
}

type property func(t *testing.T, text string)

func check(t *testing.T, pieces []string, verify property) {
	for _, text := range splice(pieces, 5000) {
		verify(t, text)
	}
}

func fuzz(f *testing.F, pieces []string, verify property) {
	for _, text := range splice(pieces, 20) {
		f.Add(text)
	}
	f.Fuzz(verify)
}

var pathPieces = []string{
	"/", "/", ".", "..", "%2e", "%2E%2e", "%2f", "%5c", `\`, "%252e", "%252f", ";", ";x", "%00", "%09", "%20", "#", "%3f",
	"admin", "x", "%ef%bc%8e", "%ef%bc%8f", "%c0%ae", "%25", "2e", "%ff", "%e2%80%a5", "%ef%bc%85", "%2509", "%253b", "+",
}

// readings are the ways in which servers turn a raw path into a route.
var readings = []func(string) string{
	func(p string) string {
		if decoded, err := url.PathUnescape(p); err == nil {
			return decoded
		}
		return p
	},
	func(p string) string {
		if decoded, err := url.QueryUnescape(p); err == nil {
			return decoded
		}
		return p
	},
	strings.NewReplacer(`\`, "/", "\t", "", " ", "", "\xc0\xae", ".").Replace,
	norm.NFKC.String,
	func(p string) string { return strings.ToValidUTF8(p, "") },
	func(p string) string { return pathParameters.ReplaceAllString(p, "") },
	func(p string) string { return pathEnd.ReplaceAllString(p, "") },
}

var (
	pathParameters = regexp.MustCompile(`;[^/]*`)
	pathEnd        = regexp.MustCompile(`(?s)[#?\x00].*`)
)

func publicStaysPublic(t *testing.T, rest string) {
	public, _ := parsePublicPaths([]string{"/public/*"})
	raw, _, _ := strings.Cut("/public/"+rest, "?")
	u, err := url.ParseRequestURI(raw)
	if err != nil {
		return
	}
	if isPublic, _ := public.match(u, nil); !isPublic {
		return
	}
	var read func(p string, depth int)
	read = func(p string, depth int) {
		if !strings.HasPrefix(path.Clean(p)+"/", "/public/") {
			t.Fatalf("%q is public, and could be read as %q", raw, path.Clean(p))
		}
		for _, reading := range readings {
			if next := reading(p); next != p && depth < 4 {
				read(next, depth+1)
			}
		}
	}
	read(raw, 0)
}

func TestPublicPaths(t *testing.T) { check(t, pathPieces, publicStaysPublic) }
func FuzzPublicPaths(f *testing.F) { fuzz(f, pathPieces, publicStaysPublic) }

var uriPieces = []string{"/", "?", "&", "=", "a", "%26", "postern_code", "postern_code=x", "@bad.test", "//bad.test", `\`, ":", "#"}

func returnsToTheSameAddress(t *testing.T, rest string) {
	_, uri := cutOwnParams("/" + rest)
	if params, _ := cutOwnParams(uri); len(params) > 0 || !strings.HasPrefix(uri, "/") {
		t.Fatalf("%q came out as %q", rest, uri)
	}
	if params, back := cutOwnParams(withParam(uri, codeParam+"=c")); params.Get(codeParam) != "c" || back != uri {
		t.Fatalf("%q came back as %q with %v", uri, back, params)
	}
	if u, err := url.Parse(appOrigin + uri); err == nil && u.Scheme+"://"+u.Host != appOrigin {
		t.Fatalf("%q leads to %s", uri, u.Host)
	}
}

func TestReturnAddress(t *testing.T) { check(t, uriPieces, returnsToTheSameAddress) }
func FuzzReturnAddress(f *testing.F) { fuzz(f, uriPieces, returnsToTheSameAddress) }

var (
	namePieces  = []string{"Remote-", "remote_", "REMOTE.", "Remote~", "User", "user", "GROUPS", "X-", "x_", "Id", "1", ",", " "}
	punctuation = regexp.MustCompile(`[^A-Za-z0-9]`)
)

// cgiName is how an app's framework may see a header's name.
func cgiName(name string) string { return strings.ToUpper(punctuation.ReplaceAllString(name, "_")) }

func onlyOursAreRemoved(t *testing.T, text string) {
	plan, _ := planHeaders(&Options{Headers: map[string]string{"X-Id": "id", "X-Id1": "id"}})
	isOurs := func(name string) bool {
		return slices.ContainsFunc(plan.owned, func(ours string) bool { return len(ours) == len(name) && cgiName(ours) == cgiName(name) })
	}
	if text == "Upgrade" || text == "Connection" {
		return
	}
	header := http.Header{text: {"forged"}, "Connection": {"upgrade," + text, text}}
	plan.scrub(header)
	if _, kept := header[text]; kept == isOurs(text) {
		t.Fatalf("%q: kept is %t", text, kept)
	}
	listed := strings.Split(strings.Join(header["Connection"], ","), ",")
	if listed[0] != "upgrade" || slices.ContainsFunc(listed, func(name string) bool { return isOurs(strings.TrimSpace(name)) }) {
		t.Fatalf("%q left Connection as %q", text, listed)
	}
}

func TestHeaderCleanUp(t *testing.T) { check(t, namePieces, onlyOursAreRemoved) }
func FuzzHeaderCleanUp(f *testing.F) { fuzz(f, namePieces, onlyOursAreRemoved) }

var cookiePieces = []string{
	";", "; ", "; ", " ", "\t", "=", "a=1", `b="2"`, ",", "OURS", "OURS", "postern_session=x", "postern_gate_81=y", "postern_theme=z",
}

// cookiesAreCleaned checks that a cookie that opened the gate never reaches the app.
func cookiesAreCleaned(t testing.TB) property {
	f := newFixture(t, 0, Options{})
	ours := f.cookie()
	return func(t *testing.T, text string) {
		r := newRequest("Cookie", "first=1; "+strings.ReplaceAll(text, "OURS", ours))
		if _, ok := f.Check(httptest.NewRecorder(), r); !ok {
			return
		}
		left := r.Header.Get("Cookie")
		if !strings.Contains(text, "OURS") || !strings.HasPrefix(left, "first=1") {
			t.Fatalf("%q passed, and left %q", text, left)
		}
		for _, cookie := range r.Cookies() {
			if cookie.Name == "__Host-postern_gate" || cookie.Name == "postern_session" || cookie.Name == "postern_gate_81" {
				t.Fatalf("%q left %q", text, left)
			}
		}
	}
}

func TestCookieCleanUp(t *testing.T) { check(t, cookiePieces, cookiesAreCleaned(t)) }
func FuzzCookieCleanUp(f *testing.F) { fuzz(f, cookiePieces, cookiesAreCleaned(f)) }

var tokenPieces = []string{
	"Bearer ", "Bearer ", "bearer ", "DPoP ", " ", ".", ".", "=", "pst_", "A", "OURS", "e30",
	base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none","typ":"at+jwt"}`)) + ".",
	base64.RawURLEncoding.EncodeToString([]byte(`{"iss":"https://auth.example.test"}`)) + ".",
}

func onlyTheTokenPasses(t testing.TB) property {
	f := newFixture(t, 0, Options{})
	header, _ := f.token(grant.PersonalToken{})
	return func(t *testing.T, text string) {
		want := http.StatusUnauthorized
		if scheme, rest, _ := strings.Cut(text, " "); strings.EqualFold(scheme, "Bearer") && strings.TrimSpace(rest) == "OURS" {
			want = http.StatusOK
		}
		if got := f.status("Authorization", strings.ReplaceAll(text, "OURS", strings.TrimPrefix(header, "Bearer "))); got != want {
			t.Fatalf("%q: got %d, want %d", text, got, want)
		}
	}
}

func TestTokenParsing(t *testing.T) { check(t, tokenPieces, onlyTheTokenPasses(t)) }
func FuzzTokenParsing(f *testing.F) { fuzz(f, tokenPieces, onlyTheTokenPasses(f)) }
