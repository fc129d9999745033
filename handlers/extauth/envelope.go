package extauth

import (
	"errors"
	"net/http"

	"github.com/postern-auth/postern/handlers/web"
)

// kind names a reply, as rCTF does. Clients compare both texts, so they are fixed.
type kind struct {
	Kind    string `json:"kind"`
	Message string `json:"message"`
}

var (
	goodClient       = kind{"goodExternalAuthClient", "External-auth client lookup succeeded."}
	goodAuthorize    = kind{"goodExternalAuthAuthorize", "Authorization issued. Redirect to the returned URL."}
	goodExchange     = kind{"goodExternalAuthToken", "Access token issued."}
	goodSelf         = kind{"goodUserSelfData", "The user's own data was successfully retrieved."}
	goodSelfV2       = kind{"goodUserSelfDataV2", goodSelf.Message}
	goodToken        = kind{"goodToken", "The authorization token is valid."}
	goodClientList   = kind{"goodAdminExternalAuthClients", "External-auth clients listed."}
	goodClientCreate = kind{
		"goodAdminExternalAuthClientCreate", "External-auth client created. Store the secret now - it cannot be retrieved later.",
	}
	goodClientDelete = kind{"goodAdminExternalAuthClientDelete", "External-auth client deleted."}

	badRequest    = kind{"badExternalAuthRequest", "External-auth request rejected."}
	badToken      = kind{"badToken", "The token provided is invalid."}
	badPerms      = kind{"badPerms", "The user does not have the required permissions."}
	badBody       = kind{"badBody", "The request body does not meet requirements."}
	badJSON       = kind{"badJson", "The request JSON body is malformed."}
	badRateLimit  = kind{"badRateLimit", "You are trying this too fast."}
	badEndpoint   = kind{"badEndpoint", "The request endpoint could not be found."}
	errorInternal = kind{"errorInternal", "An internal error occurred."}
)

const codeRejected = "external_auth_rejected"

// rejected is the one answer to every failure of the flow, so that nobody can
// probe it. The log has the cause.
func rejected(cause error) error {
	return web.Refuse(http.StatusBadRequest, codeRejected, badRequest.Message).Because(cause)
}

// invalidField refuses a body. The message starts with the field's name.
func invalidField(message string) error { return web.Refuse(http.StatusBadRequest, "", message) }

// envelope is a reply with a payload. The three routes of the flow repeat their payload
// beside it: rCTF's documentation shows the fields at the top, and its code puts them in data.
type envelope[T any] struct {
	kind
	Data T `json:"data"`
}

func wrap[T any](k kind, data T) envelope[T] { return envelope[T]{kind: k, Data: data} }

func reply[T any](w http.ResponseWriter, status int, k kind, data T) error {
	return web.JSON(w, status, wrap(k, data))
}

type (
	bodyProblem struct {
		Reason string `json:"reason"`
	}
	rateLimited struct {
		Milliseconds int64 `json:"timeLeft"`
	}
)

// writeError is the surface's [web.Envelope]. A kind without a payload has no data key.
func writeError(w http.ResponseWriter, _ *http.Request, e *web.Error) {
	switch {
	case e.Code == codeRejected:
		_ = web.JSON(w, e.Status, badRequest)
	case errors.Is(e, web.ErrMalformedJSON):
		_ = web.JSON(w, e.Status, badJSON)
	case e.Status == http.StatusUnauthorized:
		_ = web.JSON(w, e.Status, badToken)
	case e.Status == http.StatusForbidden:
		_ = web.JSON(w, e.Status, badPerms)
	case e.Status == http.StatusMethodNotAllowed:
		_ = web.JSON(w, http.StatusNotFound, badEndpoint)
	case e.Status == http.StatusTooManyRequests:
		_ = reply(w, e.Status, badRateLimit, rateLimited{Milliseconds: max(e.RetryAfter.Milliseconds(), 1)})
	case e.Status >= http.StatusInternalServerError:
		_ = web.JSON(w, e.Status, errorInternal)
	default:
		_ = reply(w, e.Status, badBody, bodyProblem{Reason: "body:" + e.Message})
	}
}
