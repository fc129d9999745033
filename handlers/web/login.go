package web

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/signin/flowstore"
	"github.com/postern-auth/postern/internal/text"
)

// MaxReturnLength is the longest address that a sign-in can return to.
const MaxReturnLength = 12 << 10

// maxLoginInCookie leaves room in a request's headers for the longest address.
const maxLoginInCookie = 1200

var errReturnTooLong = Refuse(http.StatusBadRequest, "", "The address is too long to return to after signing in.")

// Login is what a sign-in must achieve, and where it goes afterwards. It travels
// in URLs, so it only steers the pages: whoever needs a fresh sign-in, a second
// factor or an organization checks the session when the browser is back.
type Login struct {
	// Return is a path on the portal.
	Return string `json:"return,omitempty"`
	// Fresh asks a signed-in person to sign in again, as themselves or another.
	Fresh bool `json:"fresh,omitempty"`
	// SecondFactor asks for one, and for enrolment where the account has none.
	SecondFactor bool   `json:"mfa,omitempty"`
	Hint         string `json:"hint,omitempty"`
	// Organization is a slug.
	Organization string `json:"org,omitempty"`
	Locales      string `json:"locales,omitempty"`
	// App is the id of the label that the sign-in page shows.
	App string `json:"app,omitempty"`
	// Began is when the person left for a provider. It does not travel in URLs.
	Began time.Time `json:"began,omitzero"`
}

// ReadLogin reads what [Login.At] wrote. It takes "next" for "return" too.
func ReadLogin(query url.Values) Login {
	read := func(name string) string { return text.Shorten(query.Get(name), directory.MaxEmailLength) }
	return Login{
		Return:       SafeReturn(cmp.Or(query.Get("return"), query.Get("next"))),
		Fresh:        query.Get("prompt") == "login",
		SecondFactor: query.Get("mfa") == "1",
		Hint:         read("login_hint"),
		Organization: read("org"),
		Locales:      read("ui_locales"),
		App:          read("app"),
	}
}

// At returns a path with the login in its query.
func (l Login) At(path string) string {
	query := url.Values{}
	set := func(name, value string, wanted bool) {
		if wanted && value != "" {
			query.Set(name, value)
		}
	}
	set("return", l.Return, l.Return != "/")
	set("prompt", "login", l.Fresh)
	set("mfa", "1", l.SecondFactor)
	set("login_hint", l.Hint, true)
	set("org", l.Organization, true)
	set("ui_locales", l.Locales, true)
	set("app", l.App, true)
	return AppendQuery(path, query)
}

// Start sends the browser to the sign-in page.
func (l Login) Start(w http.ResponseWriter, r *http.Request) error {
	if len(l.Return) > MaxReturnLength {
		return errReturnTooLong
	}
	return Redirect(w, r, l.At("/login"))
}

// Fail sends the browser to the sign-in page, which explains the code.
func (l Login) Fail(w http.ResponseWriter, r *http.Request, code string) error {
	return Redirect(w, r, l.At("/login?error="+url.QueryEscape(code)))
}

// OfferRetry makes the button of an error's page lead back to this sign-in. It returns nil for nil.
func (l Login) OfferRetry(err error) error {
	if err == nil {
		return nil
	}
	e := AsError(err)
	e.Retry = l.At("/login")
	return e
}

// MetSinceItBegan reports whether a browser signed in, in another tab or earlier in
// this one, after it left for the provider. caller may be nil.
func (l Login) MetSinceItBegan(caller *access.Caller) bool {
	return caller != nil && !l.Began.IsZero() && caller.Session.AuthTime.After(l.Began)
}

// ForCookie returns the login, or if that is too long for a cookie, one without
// its texts. [SaveFlow] can keep the whole.
func (l Login) ForCookie() Login {
	if len(l.At("")) <= maxLoginInCookie {
		return l
	}
	return Login{Fresh: l.Fresh, SecondFactor: l.SecondFactor, Began: l.Began}
}

// SaveFlow stores a sign-in that is under way, for [flowstore.Load].
func SaveFlow[T any](s *Site, r *http.Request, state string, flow *T) error {
	err := flowstore.Save(r.Context(), s.Store, flowstore.SignIns, state, string(s.ipKey(r)), flow)
	if errors.Is(err, flowstore.ErrTooLarge) {
		return errReturnTooLong
	}
	if err != nil {
		return fmt.Errorf("storing the flow: %w", err)
	}
	return nil
}

// SafeReturn returns target if it is a path that no browser could resolve to
// another origin, and otherwise "/".
func SafeReturn(target string) string {
	path, _, _ := strings.Cut(target, "?")
	decoded, err := url.PathUnescape(path)
	if err != nil || len(target) > MaxReturnLength || !strings.HasPrefix(path, "/") {
		return "/"
	}
	// Browsers read a backslash as a slash, and drop tabs and line breaks.
	namesAHost := strings.HasPrefix(decoded, "//") || strings.Contains(decoded, `\`)
	hasControl := strings.ContainsFunc(decoded+target, func(r rune) bool { return r < ' ' || r == 0x7f })
	if namesAHost || hasControl {
		return "/"
	}
	return target
}
