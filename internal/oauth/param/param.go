// Package param reads the parameters that several OAuth endpoints share.
package param

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/urls"
)

// maxLength leaves room for a request to travel in the URL of the sign-in page.
const maxLength = 8 << 10

// Error refuses a parameter for a reason that the client is not told.
type Error struct {
	// Refusal is for the client. Cause is for the log, and may be nil.
	Refusal, Cause error
}

func (e *Error) Error() string { return e.Refusal.Error() }

// Unwrap leaves the cause out, so that it never decides the reply.
func (e *Error) Unwrap() error { return e.Refusal }

// Refuse returns an OAuth error with its error code and description.
func Refuse(code, description string) error { return fault.Coded(fault.Invalid, code, description) }

// ForClient puts the client's id in front of a refusal's description. Any other error stays as it is.
func ForClient(c *client.Client, err error) error {
	refusal, isRefusal := errors.AsType[*fault.Error](err)
	if !isRefusal {
		return err
	}
	named := *refusal
	named.Message = NameClient(c, refusal.Message)
	return &named
}

// NameClient puts the client's id in front of a description.
func NameClient(c *client.Client, description string) string {
	return "Client " + Quote(c.ID) + ": " + description
}

// Invalid returns the error invalid_request.
func Invalid(description string) error { return Refuse("invalid_request", description) }

// Require refuses a request in which one of the parameters is missing or empty.
func Require(params url.Values, names ...string) error {
	for _, name := range names {
		if params.Get(name) == "" {
			return Invalid(name + " is missing.")
		}
	}
	return nil
}

// RefuseRepeats refuses a repeated parameter (RFC 6749 §3.1), other than resource (RFC 8707 §2).
func RefuseRepeats(params url.Values) error {
	for name, values := range params {
		if len(values) > 1 && name != "resource" {
			return Invalid("The parameter " + Quote(name) + " is repeated.")
		}
	}
	return nil
}

// CheckLength refuses a browser's request that is too long to come back from another page.
func CheckLength(params url.Values) error {
	if len(params.Encode()) > maxLength {
		return Invalid("The request is longer than 8 KiB.")
	}
	return nil
}

// Scopes returns the scopes in the order given, each once (RFC 6749 §3.3).
func Scopes(params url.Values) []string {
	var scopes []string
	seen := map[string]bool{}
	for scope := range strings.FieldsSeq(params.Get("scope")) {
		if !seen[scope] {
			seen[scope] = true
			scopes = append(scopes, scope)
		}
	}
	return scopes
}

// RefuseScopes returns invalid_scope for scopes that a client may not have.
func RefuseScopes(c *client.Client, scopes []string) error {
	return Refuse("invalid_scope", fmt.Sprintf("The %s lacks %s.", c.Option("scopes"), QuoteList(scopes)))
}

// Resources returns the resource indicators (RFC 8707 §2), canonical, sorted and
// each once. It refuses any that the client may not have tokens for.
func Resources(c *client.Client, params url.Values) ([]string, error) {
	var resources []string
	for _, text := range params["resource"] {
		if text == "" {
			continue
		}
		resource, err := urls.CanonicalResource(text)
		if err != nil {
			return nil, &Error{Refusal: refuseResource(c, text), Cause: err}
		}
		resource = c.SpellingOfResource(resource)
		if !c.MayRequestResource(resource) {
			return nil, refuseResource(c, text)
		}
		resources = append(resources, resource)
	}
	slices.Sort(resources)
	return slices.Compact(resources), nil
}

func refuseResource(c *client.Client, sent string) error {
	return Refuse("invalid_target", fmt.Sprintf("resource %s is not among the %s.", Quote(sent), c.Option("resources")))
}

// Resource is [Resources] for a token request, which names one at most.
func Resource(c *client.Client, params url.Values) (string, error) {
	resources, err := Resources(c, params)
	switch {
	case err != nil:
		return "", err
	case len(resources) > 1:
		return "", Refuse("invalid_target", "An access token is for one resource. Ask for one of "+QuoteList(resources)+" at a time.")
	case len(resources) == 1:
		return resources[0], nil
	}
	return "", nil
}
