package oauth

import (
	"net/http"

	"github.com/postern-auth/postern/handlers/web"
)

type errorBody struct {
	Error       string `json:"error"`
	Description string `json:"error_description"`
	Status      int    `json:"status"`
	RequestID   string `json:"request_id"`
}

func badRequest(code, description string) *web.Error {
	return web.Refuse(http.StatusBadRequest, code, description)
}

func errorCode(e *web.Error) string {
	switch {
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
