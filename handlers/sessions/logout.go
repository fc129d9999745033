package sessions

import "net/http"

// serveLogout succeeds for someone who is already signed out, as they wanted.
func (h handler) serveLogout(w http.ResponseWriter, r *http.Request) error {
	if err := h.SignOut(w, r); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}
