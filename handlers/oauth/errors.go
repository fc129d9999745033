package oauth

import (
	"errors"
	"net/http"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/oauth/param"
)

type errorBody struct {
	Error       string `json:"error"`
	Description string `json:"error_description"`
	Status      int    `json:"status"`
	RequestID   string `json:"request_id"`
}

// withCause keeps for the log a reason that the client is not told.
func withCause(err error) error {
	if refusal, ok := errors.AsType[*param.Error](err); ok {
		return web.AsError(err).Because(refusal.Cause)
	}
	if !errors.Is(err, grant.ErrInvalid) {
		return err
	}
	e := web.AsError(err)
	if saysAll := err.Error() == e.Message; saysAll {
		return e.Because(nil)
	}
	return e.Because(err)
}

// forClient names the client in a refusal, for its error_description and the log.
func forClient(c *client.Client, err error) error {
	if err == nil {
		return nil
	}
	e := web.AsError(withCause(err))
	if e.Status >= http.StatusInternalServerError {
		return err
	}
	e.Message = param.NameClient(c, e.Message)
	return e
}

// errorCode gives an error without a code the nearest of RFC 6749 §4.1.2.1.
func errorCode(e *web.Error) string {
	switch {
	case e.Code == grant.CodeGroupsUnread:
		return "access_denied"
	case e.Code != "":
		return e.Code
	case e.Status == http.StatusServiceUnavailable, e.Status == http.StatusTooManyRequests:
		return "temporarily_unavailable"
	case e.Status >= http.StatusInternalServerError:
		return "server_error"
	}
	return "invalid_request"
}

// writeError is the envelope of RFC 6749 §5.2, with two more fields.
func writeError(w http.ResponseWriter, _ *http.Request, e *web.Error) {
	_ = web.JSON(w, e.Status, errorBody{Error: errorCode(e), Description: e.Message, Status: e.Status, RequestID: e.RequestID})
}
