package oauth

import (
	"net/http"
)

// serveRevoke is RFC 7009. Holding a token is proof enough to end it, and the
// answer never says whether it was a good one.
func (h handler) serveRevoke(w http.ResponseWriter, r *http.Request) error {
	params, err := readBody(r)
	if err != nil {
		return err
	}
	if err := h.Grants.Revoke(r.Context(), params.Get("token")); err != nil {
		return err
	}
	w.WriteHeader(http.StatusOK)
	return nil
}
