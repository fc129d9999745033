package authorize

import (
	"context"
	"fmt"
	"net/url"
	"time"

	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/token"
)

const (
	progressParam    = "postern_progress"
	progressLifetime = time.Hour
)

var progressJWT = token.Private("postern-authorize+jwt")

// Progress is what has happened to a request so far. It travels signed, as one
// more parameter, so that nothing is stored while a request waits for a person.
type Progress struct {
	token.Base
	// RequestHash is the hash of the other parameters, so that it serves no other request.
	RequestHash string    `json:"request"`
	Began       time.Time `json:"began"`
	// ChosenAccountID answers prompt=select_account.
	ChosenAccountID string `json:"chosen,omitempty"`
}

// readProgress returns a request's progress. If that is missing or not valid the
// request begins now, which can only ask more of the person.
func (s Service) readProgress(ctx context.Context, req *Request, signed string) (Progress, error) {
	beginning := Progress{RequestHash: secret.Hash(req.browserParams().Encode()), Began: s.Store.Now()}
	if signed == "" {
		return beginning, nil
	}
	keys, err := s.Keyring.Keys(ctx)
	if err != nil {
		return Progress{}, fmt.Errorf("loading the keys: %w", err)
	}
	var earlier Progress
	verified := keys.Verify(progressJWT, signed, &earlier) == nil
	if verified && earlier.RequestHash == beginning.RequestHash {
		return earlier, nil
	}
	return beginning, nil
}

// ResumeParams returns the parameters from which [Service.Resolve] takes the request up where it now stands.
func (s Service) ResumeParams(ctx context.Context, req *Request) (url.Values, error) {
	keys, err := s.Keyring.Keys(ctx)
	if err != nil {
		return nil, fmt.Errorf("loading the keys: %w", err)
	}
	signed, err := keys.Sign(progressJWT, &req.Progress, progressLifetime)
	if err != nil {
		return nil, fmt.Errorf("signing the request's progress: %w", err)
	}
	params := req.browserParams()
	params.Set(progressParam, signed)
	return params, nil
}
