package harness

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"
)

// Response is a reply, read to its end.
type Response struct {
	t      testing.TB
	URL    *url.URL
	Status int
	Header http.Header
	Body   string
}

// Expect ends the test unless the reply has this status and holds every text.
func (r *Response) Expect(status int, texts ...string) *Response {
	r.t.Helper()
	ok := r.Status == status
	for _, text := range texts {
		ok = ok && strings.Contains(r.Body, text)
	}
	if !ok {
		_, shown, isPage := strings.Cut(r.Body, "</style>")
		if !isPage {
			shown = r.Body
		}
		r.t.Fatalf("%.200s: want %d with %q, got %d (Location %.200q):\n%.1500s", r.URL, status, texts, r.Status, r.Header.Get("Location"), shown)
	}
	return r
}

// Location returns where a redirect leads, or nil for any other reply.
func (r *Response) Location() *url.URL {
	if r.Status/100 != 3 {
		return nil
	}
	next, err := r.URL.Parse(r.Header.Get("Location"))
	Must(r.t, err)
	return next
}

// RedirectQuery returns the query of a redirect, and ends the test for any other reply.
func (r *Response) RedirectQuery() url.Values {
	r.t.Helper()
	if r.Location() == nil {
		r.Expect(http.StatusFound)
	}
	return r.Location().Query()
}

// Echo returns what the app received, and ends the test if it was not reached.
func (r *Response) Echo() Echo {
	r.t.Helper()
	return Decode[Echo](r.Expect(http.StatusOK, `"Method"`))
}

// Decode reads a JSON reply.
func Decode[T any](r *Response) T {
	r.t.Helper()
	var value T
	if err := json.Unmarshal([]byte(r.Body), &value); err != nil {
		r.t.Fatalf("%s: %v in %d %.500s", r.URL, err, r.Status, r.Body)
	}
	return value
}
