package webhooks

import (
	"net/http"

	"github.com/postern-auth/postern/handlers/web"
)

// watch runs app, and calls settle once with whether it answered 2xx. It does so
// before the answer leaves, so that a prompt retry meets the verdict.
func watch(w http.ResponseWriter, r *http.Request, app web.Handler, settle func(accepted bool)) error {
	watched := &watchedWriter{ResponseWriter: w, settle: settle}
	defer watched.conclude(false) // an error or a panic
	err := app(watched, r)
	watched.conclude(err == nil)
	return err
}

type watchedWriter struct {
	http.ResponseWriter
	settle  func(accepted bool)
	settled bool
}

func (w *watchedWriter) conclude(accepted bool) {
	if !w.settled {
		w.settled = true
		w.settle(accepted)
	}
}

func (w *watchedWriter) WriteHeader(status int) {
	if status >= http.StatusOK {
		w.conclude(status < http.StatusMultipleChoices)
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *watchedWriter) Write(b []byte) (int, error) {
	w.conclude(true)
	return w.ResponseWriter.Write(b)
}

// Unwrap lets [http.ResponseController] reach the connection.
func (w *watchedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
