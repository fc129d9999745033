package oauth

import (
	"maps"
	"net/http"
	"net/url"
	"time"

	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/token"
)

const (
	progressParam    = "postern_progress"
	progressLifetime = time.Hour
	// freshFor is how long a sign-in answers the request that asked for it.
	freshFor = 10 * time.Minute
)

var progressJWT = token.Private("postern-authorize+jwt")

// progress is what has happened to a request so far. It travels beside the
// request, so a request that waits for a person stores nothing.
type progress struct {
	token.Base
	// Request is a hash of the parameters, so that it serves no other request.
	Request string    `json:"request"`
	Began   time.Time `json:"began"`
	// Chosen is the account that the person picked.
	Chosen string `json:"chosen,omitempty"`
}

// readProgress takes the progress out of the parameters. Without a good one the
// request begins now, which can only ask more of the person.
func (h handler) readProgress(r *http.Request, req *request) error {
	text := req.params.Get(progressParam)
	req.params.Del(progressParam)
	req.progress = progress{Request: secret.Hash(req.params.Encode()), Began: h.Store.Now()}
	if text == "" {
		return nil
	}
	keys, err := h.Keyring.Keys(r.Context())
	if err != nil {
		return err
	}
	if earlier := new(progress); keys.Verify(progressJWT, text, earlier) == nil && earlier.Request == req.progress.Request {
		req.progress = *earlier
	}
	return nil
}

// suspend returns the parameters that take the request up where it now stands.
func (h handler) suspend(r *http.Request, req *request) (url.Values, error) {
	signed, err := h.Sign(r, progressJWT, &req.progress, progressLifetime)
	params := maps.Clone(req.params)
	params.Set(progressParam, signed)
	return params, err
}

// signedInFor reports whether the visitor has just signed in, in answer to this request.
func (h handler) signedInFor(req *request, visitor *access.Caller) bool {
	at := visitor.Session.AuthTime
	return at.After(req.progress.Began) && h.Store.Now().Sub(at) < freshFor
}
