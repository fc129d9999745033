package gate

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/oauth/grant"
)

func TestFindingAnOrigin(t *testing.T) {
	o := newOrigins("", []string{"https://*.site.test"}, []string{
		"https://*.example.test", "https://*.ports.test:8443", "http://*.plain.test", "http://both.example.test",
		"https://App.Bücher.test:443/", "https://*.bücher.example", "https://dot.test.",
	})
	longest := strings.Repeat("a", 63) + ".example.test"
	for request, want := range map[string]string{
		"https://a.example.test":          "https://a.example.test",
		"https://A-1.Example.test:443":    "https://a-1.example.test",
		"http://a.example.test":           "https://a.example.test",
		"https://" + longest:              "https://" + longest,
		"https://a.ports.test:8443":       "https://a.ports.test:8443",
		"http://a.plain.test:80":          "http://a.plain.test",
		"http://both.example.test":        "http://both.example.test",
		"https://both.example.test":       "https://both.example.test",
		"https://app.xn--bcher-kva.test":  "https://app.xn--bcher-kva.test",
		"https://a.xn--bcher-kva.example": "https://a.xn--bcher-kva.example",
		"https://dot.test":                "https://dot.test",
		"https://dot.test.":               "https://dot.test.",
	} {
		scheme, host, _ := strings.Cut(request, "://")
		if found := o.find(host, scheme == "https"); found == nil || found.url != want || o.findURL(want) == nil {
			t.Errorf("%s: got %+v, want %s", request, found, want)
		}
	}
	for _, host := range []string{
		"example.test", ".example.test", "a.b.example.test", "aexample.test", "a.example.test.", "a.example.test.other.test",
		"a.example.test:8443", "a.example.test:", "a.ports.test", "a.plain.test", "a.site.test", "*.site.test", "a" + longest,
	} {
		if found := o.find(host, true); found != nil {
			t.Errorf("%s is taken for %s", host, found.url)
		}
	}
	for _, label := range []string{"*", "-a", "a-", "a_b", "a b", "ü", "x/a", `x\a`, "x@a", "x:1", "x?a", "x#a", "x%2fa", "x,a", "x\na"} {
		if found := o.find(label+".example.test", true); found != nil {
			t.Errorf("the label %q makes %s", label, found.url)
		}
	}
	for _, text := range []string{"http://a.example.test", "https://a.example.test/", "https://a.example.test:443", "a.example.test"} {
		if o.findURL(text) != nil {
			t.Errorf("%s is taken for an origin", text)
		}
	}
	if !o.twoSchemes {
		t.Error("a name that a wildcard matches under the other scheme is not noticed")
	}
}

func TestAWildcardsCookieWorksAtItsOwnOriginAlone(t *testing.T) {
	f := newFixture(t, 0, Options{Origins: []string{"https://*.example.test"}})
	cookie := f.cookie()
	f.expect(http.StatusOK, "Cookie", cookie)
	f.expectAnswer("a sibling", send(f.Gate, requestTo("GET https://b.example.test/", "Cookie", cookie)), http.StatusUnauthorized, "")
	if !f.cache.IsGatedOrigin("https://b.example.test") || f.cache.IsGatedOrigin("https://example.test") {
		t.Error("IsGatedOrigin does not follow the wildcard")
	}
}

func TestWildcardsUseBoundedMemory(t *testing.T) {
	o := newOrigins("", nil, []string{"https://*.example.test"})
	before := *o.find("a.example.test", true)
	for i := range 3 * maxMatchedHosts {
		o.find(fmt.Sprintf("n%d.example.test", i), true)
	}
	kept := 0
	for range o.secure.matched.Range {
		kept++
	}
	if kept > maxMatchedHosts {
		t.Errorf("%d origins are kept", kept)
	}
	if after := *o.find("a.example.test", true); after != before {
		t.Errorf("the origin was %+v, and is now %+v", before, after)
	}
	host := strings.ToLower("A.example.test") // no constant, which would convert to an interface for free
	if allocations := testing.AllocsPerRun(100, func() { o.find(host, false) }); allocations > 0 {
		t.Errorf("a known host costs %v allocations", allocations)
	}
}

func TestAssertionsForWildcardsUseBoundedMemory(t *testing.T) {
	f := newFixture(t, 0, Options{Origins: []string{"https://*.example.test"}, Assertion: true})
	token, _ := f.token(grant.PersonalToken{})
	for i := range maxKeptAssertions + 2 {
		w := send(f.Gate, requestTo(fmt.Sprintf("GET https://n%d.example.test/", i), "Authorization", token))
		f.expectAnswer("a token", w, http.StatusOK, "")
	}
	kept := 0
	caller := f.cache.find(ownTokens, digestOf(strings.TrimPrefix(token, "Bearer ")), f.cache.now())
	for s := caller.assertions.Load(); s != nil; s = s.next {
		kept++
	}
	if kept > maxKeptAssertions {
		t.Errorf("%d assertions are kept", kept)
	}
}
