package web

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
)

// ErrMalformedJSON is the cause of a refusal for a body that is not JSON at all.
var ErrMalformedJSON = errors.New("malformed JSON")

// JSON writes a reply.
func JSON[T any](w http.ResponseWriter, status int, body T) error {
	encoded, err := json.Marshal(body)
	if err != nil {
		return fmt.Errorf("encoding the reply: %w", err)
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(encoded) // a client that has gone needs no answer
	return nil
}

// Redirect sends the browser to a URL, unchanged. After a POST it uses 303,
// so that the browser never repeats the body (RFC 9700 §4.12).
func Redirect(w http.ResponseWriter, r *http.Request, location string) error {
	status := http.StatusFound
	if r.Method == http.MethodPost {
		status = http.StatusSeeOther
	}
	w.Header().Set("Location", location)
	w.WriteHeader(status)
	return nil
}

// ReadJSON decodes the body and ignores unknown fields. An empty body is {}.
func ReadJSON(r *http.Request, into any) error { return readJSON(r, into, false) }

// ReadStrictJSON is [ReadJSON], but refuses unknown fields, which are likely typos.
func ReadStrictJSON(r *http.Request, into any) error { return readJSON(r, into, true) }

func readJSON(r *http.Request, into any, strict bool) error {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return unreadable(err)
	}
	body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\ufeff")))
	if len(body) == 0 {
		return nil
	}
	if !json.Valid(body) {
		return Refuse(http.StatusBadRequest, "", "The body is not valid JSON.").Because(ErrMalformedJSON)
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	if strict {
		decoder.DisallowUnknownFields()
	}
	err = decoder.Decode(into)
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return Refuse(http.StatusBadRequest, "", strings.TrimPrefix(mismatch.Field+": a value has the wrong type", ": "))
	}
	if err != nil {
		return Refuse(http.StatusBadRequest, "", fmt.Sprintf("%.200s", strings.TrimPrefix(err.Error(), "json: ")))
	}
	return nil
}

// ReadForm returns the fields of a POST's body, or of any other request's query.
func ReadForm(r *http.Request) (url.Values, error) {
	if err := r.ParseForm(); err != nil {
		return nil, unreadable(err)
	}
	if r.Method == http.MethodPost {
		return r.PostForm, nil
	}
	return r.Form, nil
}

func unreadable(err error) error {
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return bodyTooLarge(tooLarge.Limit)
	}
	return Refuse(http.StatusBadRequest, "", "The request is malformed.")
}

func bodyTooLarge(limit int64) error {
	return Refuse(http.StatusRequestEntityTooLarge, "", fmt.Sprintf("The body is larger than %d KiB.", limit>>10))
}

// WantsPage reports whether a browser is navigating, as opposed to a script fetching.
func WantsPage(r *http.Request) bool {
	mode := r.Header.Get("Sec-Fetch-Mode")
	navigates := mode == "" || mode == "navigate" || isPassedOnNavigation(r)
	acceptsHTML := strings.Contains(r.Header.Get("Accept"), "text/html")
	fromScript := strings.EqualFold(r.Header.Get("X-Requested-With"), "XMLHttpRequest")
	return navigates && acceptsHTML && !fromScript
}

// isPassedOnNavigation finds a page load that a service worker has copied with options of its
// own. That makes the mode same-origin, and leaves the headers that a script's fetch lacks.
// The copy still hands a redirect back to the browser.
func isPassedOnNavigation(r *http.Request) bool {
	if r.Header.Get("Sec-Fetch-Mode") != "same-origin" {
		return false
	}
	return r.Header.Get("Sec-Fetch-Dest") != "empty" ||
		r.Header.Get("Upgrade-Insecure-Requests") == "1" ||
		strings.Contains(r.Header.Get("Accept"), "application/xhtml+xml")
}

// BearerToken returns the token of an Authorization header, or nothing.
func BearerToken(header string) string {
	token, _ := CutScheme(header, "Bearer ")
	return token
}

// CutScheme returns what follows a header's scheme, whose case does not count (RFC 9110 §11.1).
func CutScheme(header, schemeAndSpace string) (rest string, found bool) {
	length := len(schemeAndSpace)
	if len(header) <= length || !strings.EqualFold(header[:length], schemeAndSpace) {
		return "", false
	}
	return strings.TrimSpace(header[length:]), true
}

// Nullable returns nil for the zero value, which JSON then writes as null.
func Nullable[T comparable](value T) *T {
	if value == *new(T) {
		return nil
	}
	return &value
}
