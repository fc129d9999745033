package gate

import (
	"errors"
	"fmt"

	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/oauth/dpop"
)

// authenticateToken returns the caller of the request's token, if the token is
// good and is meant for this gate.
func (g *Gate) authenticateToken(req *request) (*cachedCaller, error) {
	if req.token.namespace == nil {
		return nil, errUnknownIssuer
	}
	if req.token.source == inBasicPassword && req.mayBeForged() {
		return nil, errCrossOriginBasic
	}
	caller := req.token.cached
	if caller == nil {
		var err error
		caller, err = g.cache.load(req.Context(), req.token.credential)
		if errors.Is(err, access.ErrRefused) {
			return nil, errBadToken.Because(err)
		}
		if err != nil {
			return nil, err
		}
	}
	if req.token.dpopScheme != caller.isKeyBound() { // RFC 9449 §7.2
		return nil, errWrongScheme
	}

	originURL := g.originURL(req)
	err := g.policy.CheckAudience(caller.audience(), originURL)
	if err == nil {
		return caller, nil
	}
	if originURL == "" && errors.Is(err, access.ErrOtherOrigin) {
		return nil, errBadToken.Because(req.whyNoOrigin())
	}
	return nil, errBadToken.Because(err)
}

// checkProof checks the DPoP proof of a key-bound token (RFC 9449 §7.1), and uses the proof up.
func (g *Gate) checkProof(req *request, caller *cachedCaller) error {
	originURL := g.originURL(req)
	if originURL == "" {
		return errBadProof.Because(req.whyNoOrigin())
	}
	thumbprint, err := dpop.Check(req.Context(), g.site.Store, dpop.Request{
		Proofs:      req.proofs,
		Method:      req.Method,
		URL:         originURL + req.uri,
		AccessToken: req.token.text,
	})
	if errors.Is(err, dpop.ErrInvalid) {
		return errBadProof.Because(err)
	}
	if err != nil {
		return fmt.Errorf("checking a DPoP proof: %w", err)
	}
	if thumbprint != caller.get(fieldThumbprint) {
		return errWrongProofKey
	}
	return nil
}
