// Package param reads the parameters that several OAuth endpoints share.
package param

import (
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

// Invalid returns the error invalid_request.
func Invalid(description string) error { return Refuse("invalid_request", description) }

// Quote makes a value that a client sent fit for error_description, which takes only some
// of ASCII (RFC 6749 §5.2). It is not for a parameter that carries a credential.
func Quote(value string) string {
	const maxQuoted = 200
	var quoted strings.Builder
	for i, b := range []byte(value) {
		if i == maxQuoted {
			quoted.WriteString("...")
			break
		}
		if b < ' ' || b > '~' || strings.IndexByte(`"'\`, b) >= 0 {
			fmt.Fprintf(&quoted, "%%%02X", b)
		} else {
			quoted.WriteByte(b)
		}
	}
	return "'" + quoted.String() + "'"
}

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
			return Invalid("A parameter is repeated.")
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
			return nil, &Error{Refusal: errUnknownResource, Cause: err}
		}
		resource = c.SpellingOfResource(resource)
		if !c.MayRequestResource(resource) {
			return nil, errUnknownResource
		}
		resources = append(resources, resource)
	}
	slices.Sort(resources)
	return slices.Compact(resources), nil
}

var errUnknownResource = Refuse("invalid_target", "resource is not among the client's resources.")

// Resource is [Resources] for a token request, which names one at most.
func Resource(c *client.Client, params url.Values) (string, error) {
	resources, err := Resources(c, params)
	switch {
	case err != nil:
		return "", err
	case len(resources) > 1:
		return "", Refuse("invalid_target", "An access token is for one resource. Ask for one at a time.")
	case len(resources) == 1:
		return resources[0], nil
	}
	return "", nil
}
