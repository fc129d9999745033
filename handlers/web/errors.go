package web

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/ratelimit"
	"github.com/postern-auth/postern/internal/store"
)

// Error is a refusal on its way to an [Envelope].
type Error struct {
	Status int
	// Code is empty where the envelope's own name for the status applies.
	Code string
	// Message is shown to the client. Cause goes to the log alone.
	Message    string
	Cause      error
	RetryAfter time.Duration
	RequestID  string
	// Retry is where the button of the error's page leads, if the handler knows.
	Retry string
}

func (e *Error) Error() string { return e.Message }

func (e *Error) Unwrap() error { return e.Cause }

// Refuse returns an error with a status, a code and words for the client.
func Refuse(status int, code, message string) *Error {
	return &Error{Status: status, Code: code, Message: message}
}

// Because returns a copy with a reason for the log.
func (e *Error) Because(cause error) *Error {
	explained := *e
	explained.Cause = cause
	return &explained
}

// Name returns the code, or a general one for the status.
func (e *Error) Name() string { return cmp.Or(e.Code, generalCodes[e.Status], "internal_error") }

var generalCodes = map[int]string{
	http.StatusBadRequest:            "bad_request",
	http.StatusUnauthorized:          "unauthenticated",
	http.StatusForbidden:             "forbidden",
	http.StatusNotFound:              "not_found",
	http.StatusMethodNotAllowed:      "method_not_allowed",
	http.StatusConflict:              "conflict",
	http.StatusRequestEntityTooLarge: "too_large",
	http.StatusUnprocessableEntity:   "validation_failed",
	http.StatusTooManyRequests:       "rate_limited",
	http.StatusBadGateway:            "bad_gateway",
	http.StatusServiceUnavailable:    "unavailable",
}

var faultStatuses = map[fault.Kind]int{
	fault.Invalid:         http.StatusBadRequest,
	fault.Unauthenticated: http.StatusUnauthorized,
	fault.Forbidden:       http.StatusForbidden,
	fault.NotFound:        http.StatusNotFound,
	fault.Conflict:        http.StatusConflict,
}

// AsError says what any error means to a client. It returns a new value.
func AsError(err error) *Error {
	known, isKnown := errors.AsType[*Error](err)
	isOutageAlready := isKnown && known.Status == http.StatusServiceUnavailable
	// First, so that an outage is never reported as a verdict that wraps it.
	if errors.Is(err, store.ErrUnavailable) && !isOutageAlready {
		return &Error{
			Status:     http.StatusServiceUnavailable,
			Message:    "Sign-in is unavailable for a moment. Try again shortly.",
			Cause:      err,
			RetryAfter: 2 * time.Second,
		}
	}
	if isKnown {
		return known.Because(known.Cause)
	}
	if refusal, ok := errors.AsType[*fault.Error](err); ok {
		return Refuse(faultStatuses[refusal.Kind], refusal.Code, refusal.Message).Because(refusal.Cause)
	}
	if exceeded, ok := errors.AsType[*ratelimit.ExceededError](err); ok {
		return &Error{Status: http.StatusTooManyRequests, Message: exceeded.Error(), RetryAfter: exceeded.RetryAfter}
	}
	if errors.Is(err, core.ErrSignInNotRecent) {
		return ErrRecentSignIn.Because(err)
	}
	if errors.Is(err, access.ErrRefused) {
		return Refuse(http.StatusUnauthorized, "", "Sign in first.").Because(err)
	}
	return Refuse(http.StatusInternalServerError, "", "Something went wrong.").Because(err)
}

// Envelope writes an error in the form of one surface.
type Envelope func(w http.ResponseWriter, r *http.Request, e *Error)

// ErrorPage is the envelope for people. The page's text is the message
// "error.<code>", or else that of the status, with the error's own words below.
func (s *Site) ErrorPage(w http.ResponseWriter, r *http.Request, e *Error) {
	s.Pages.Problem(w, r, pages.Problem{
		Status:    e.Status,
		Code:      e.Name(),
		Fallback:  cmp.Or(generalCodes[e.Status], "internal_error"),
		Detail:    e.Message,
		RequestID: e.RequestID,
		Retry:     cmp.Or(e.Retry, retryOf(r, e)),
	})
}

// retryOf keeps the person's way to their app: it is the same page if the fault
// will pass, and otherwise the sign-in page for the login in the request's URL.
func retryOf(r *http.Request, e *Error) string {
	willPass := e.Status == http.StatusTooManyRequests || e.Status >= http.StatusInternalServerError
	if willPass && r.Method == http.MethodGet {
		return SafeReturn(r.URL.RequestURI())
	}
	return ReadLogin(r.URL.Query()).At("/login")
}

// PageOr answers a page load with a page, and a script with the envelope.
func (s *Site) PageOr(envelope Envelope) Envelope {
	return func(w http.ResponseWriter, r *http.Request, e *Error) {
		if WantsPage(r) {
			s.ErrorPage(w, r, e)
		} else {
			envelope(w, r, e)
		}
	}
}
