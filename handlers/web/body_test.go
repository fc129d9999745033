package web

import (
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestWantsPage(t *testing.T) {
	const browsers = "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"
	for _, c := range []struct {
		name, mode, destination, accept, upgrades string
		want                                      bool
	}{
		{"a page load", "navigate", "document", browsers, "1", true},
		{"a page load over plain HTTP", "", "", browsers, "1", true},
		{"a service worker's fetch(request)", "navigate", "empty", browsers, "1", true},
		{"a service worker's fetch(request, options)", "same-origin", "empty", browsers, "1", true},
		{"the same, with Accept alone left", "same-origin", "empty", browsers, "", true},
		{"the same, with the destination left", "same-origin", "document", "text/html", "", true},
		{"a script's fetch", "cors", "empty", browsers, "", false},
		{"a script's same-origin fetch", "same-origin", "empty", "*/*", "", false},
		{"a script's same-origin fetch of HTML", "same-origin", "empty", "text/html", "", false},
		{"a worker's script", "same-origin", "worker", "*/*", "", false},
	} {
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		r.Header = http.Header{
			"Sec-Fetch-Mode":            {c.mode},
			"Sec-Fetch-Dest":            {c.destination},
			"Accept":                    {c.accept},
			"Upgrade-Insecure-Requests": {c.upgrades},
		}
		if WantsPage(r) != c.want {
			t.Errorf("%s: want %t", c.name, c.want)
		}
	}
}
