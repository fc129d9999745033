package extauth

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/grant"
)

// caller returns who is behind a session, a personal token or an external
// client's token.
func (h handler) caller(r *http.Request) (*access.Caller, error) {
	text := web.BearerToken(r.Header.Get("Authorization"))
	if !strings.HasPrefix(text, grant.PersonalPrefix) {
		return h.SessionCaller(r)
	}
	caller, err := h.Access.PersonalToken(r.Context(), text)
	if err != nil {
		return nil, err
	}
	if caller.Credential != access.ExternalToken && !caller.ActsAsOwnerAt(h.Origin.String()) {
		return nil, fmt.Errorf("%w: the token's scope or origins leave out this route", access.ErrRefused)
	}
	h.Usage.Record(caller)
	return caller, nil
}
