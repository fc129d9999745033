package urls

import (
	"net/url"
	"slices"
	"strings"
	"testing"
)

// spelled returns nothing for an error.
func spelled(u *url.URL, err error) string {
	if err != nil {
		return ""
	}
	return u.String()
}

func TestParseOrigin(t *testing.T) {
	for text, want := range map[string]string{
		"HTTPS://A.Test:443/":          "https://a.test",
		"https://a.test:0443":          "https://a.test",
		"https://a.test:":              "https://a.test",
		"http://a.test:80":             "http://a.test",
		"http://a.test:443":            "http://a.test:443",
		"https://a.test.":              "https://a.test.",
		"https://my_app.test":          "https://my_app.test",
		"http://[0:0::A]:8080":         "http://[::a]:8080",
		"https://App.BÜCHER.test:8443": "https://app.xn--bcher-kva.test:8443",
		"https://bu\u0308cher.test":    "https://xn--bcher-kva.test",
		"https://b%C3%BCcher.test":     "https://xn--bcher-kva.test",
		"https://XN--BCHER-KVA.test":   "https://xn--bcher-kva.test",
		"https://faß.test":             "https://xn--fa-hia.test",
		"https://例え。テスト":               "https://xn--r8jz45g.xn--zckzah",
		"https://a\uff0fb.test":        "",
		"https://\uff0a.a.test":        "",
		"a.test":                       "",
		"ftp://a.test":                 "",
		"https://":                     "",
		"https://u@a.test":             "",
		"https://a.test/x":             "",
		"https://a.test?":              "",
		"https://a.test#":              "",
		"https://*.a.test":             "",
	} {
		if got := spelled(ParseOrigin(text)); got != want {
			t.Errorf("ParseOrigin(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestBrowserOrigins(t *testing.T) {
	got := BrowserOrigins([]string{"https://b%C3%BCcher.test", "https://a.test.:8443", "no origin"})
	want := []string{"https://xn--bcher-kva.test", "https://a.test:8443", "https://a.test.:8443", "no origin"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestParseWildcard(t *testing.T) {
	for text, want := range map[string]string{
		"HTTPS://*.Example.COM:443/": "https://example.com",
		"https://*.example.com.":     "https://example.com",
		"https://*.bücher.example":   "https://xn--bcher-kva.example",
		"https://*.example.co.uk":    "https://example.co.uk",
		"https://*.me.duckdns.org":   "https://me.duckdns.org",
		"http://*.localhost:8080":    "http://localhost:8080",
		"https://*.lan":              "https://lan",
		"https://*.home.arpa":        "https://home.arpa",
	} {
		if got := spelled(ParseWildcard(text)); got != want {
			t.Errorf("ParseWildcard(%q) = %q, want %q", text, got, want)
		}
	}
	for text := range strings.FieldsSeq(`* *.example.com https://* https://*. https://*:8443 https://a*.example.com https://*a.example.com
		https://*.*.example.com https://a.*.example.com https://**.example.com https://example.com:* *://*.example.com
		https://*.example.com/x https://*.example.com/* https://*..example.com https://*.u@example.com ftp://*.example.com
		https://*.com https://*.COM. https://*.co.uk https://*.za https://*.ck https://*.co.ck https://*.рф https://*.github.io
		https://*.duckdns.org https://*.compute.amazonaws.com https://*.0.0.1 https://*.0x7f https://*.[::1] https://example.com`) {
		if got := spelled(ParseWildcard(text)); got != "" {
			t.Errorf("ParseWildcard(%q) = %q", text, got)
		}
	}
}

func TestAResourceKeepsItsStoredSpelling(t *testing.T) {
	const key = "https://xn--bcher-kva.test/b%C3%BC"
	for text, stored := range map[string]string{
		"https://Bücher.test/bü/":        "https://b%C3%BCcher.test/b%C3%BC",
		"https://xn--bcher-kva.test/bü":  key,
		"https://xn--bcher-kva.test./bü": "https://xn--bcher-kva.test./b%C3%BC",
	} {
		if got, _ := CanonicalResource(text); got != stored || ResourceKey(got) != key {
			t.Errorf("%s is stored as %s, with the key %s", text, got, ResourceKey(got))
		}
	}
}
