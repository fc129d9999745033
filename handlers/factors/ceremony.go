// Package factors is the browser's half of proving and enrolling passkeys and
// authenticator apps. It has no routes: the sign-in and account pages share it.
package factors

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/signin/factor"
	"github.com/postern-auth/postern/internal/token"
)

// MaxBody is enough for a form with a passkey's response.
const MaxBody = 32 << 10

const (
	ceremonyLifetime = 15 * time.Minute
	// A browser keeps its latest few challenges and offers, for its tabs.
	maxChallenges = 3
	maxOffers     = 3
)

var (
	ceremonyJWT = token.Private("postern-ceremony+jwt")

	errNoCeremony = fault.Coded(fault.Invalid, "ceremony_expired", "the ceremony's cookie is missing, expired or altered")
)

// ceremonies are kept in a cookie, so that starting one stores nothing. Both lists are newest first.
type ceremonies struct {
	token.Base
	Challenges []passkeyChallenge `json:"challenges,omitempty"`
	Offers     []totpOffer        `json:"offers,omitempty"`
}

type passkeyChallenge struct {
	// AccountID is the account that adds a passkey, and is empty where one is proved.
	AccountID string            `json:"account,omitempty"`
	Challenge *factor.Challenge `json:"challenge"`
}

// totpOffer is a secret that was shown. It stays the same across reloads, since the app may already have it.
type totpOffer struct {
	AccountID string `json:"account"`
	// SignedInAt, in Unix milliseconds, ties it to one sign-in, so that a secret
	// which one person saw is not shown to the next.
	SignedInAt int64  `json:"signed_in"`
	Sealed     []byte `json:"sealed"`
}

// readCeremonies returns empty lists where the browser has no good cookie.
func readCeremonies(site *web.Site, r *http.Request) (*ceremonies, error) {
	keys, err := site.Keyring.Keys(r.Context())
	if err != nil {
		return nil, fmt.Errorf("loading the keys: %w", err)
	}
	c := new(ceremonies)
	if keys.Verify(ceremonyJWT, site.Cookies().Get(r, web.CookieCeremony), c) != nil {
		return new(ceremonies), nil
	}
	return c, nil
}

func (c *ceremonies) keep(site *web.Site, w http.ResponseWriter, r *http.Request) error {
	c.Challenges = c.Challenges[:min(len(c.Challenges), maxChallenges)]
	c.Offers = c.Offers[:min(len(c.Offers), maxOffers)]
	return site.SetSignedCookie(w, r, web.CookieCeremony, ceremonyJWT, c, ceremonyLifetime)
}

// sendChallenge answers the script's request for a ceremony's options.
func sendChallenge[T any](site *web.Site, w http.ResponseWriter, r *http.Request, accountID string, options T, challenge *factor.Challenge) error {
	c, err := readCeremonies(site, r)
	if err != nil {
		return err
	}
	c.Challenges = slices.Insert(c.Challenges, 0, passkeyChallenge{AccountID: accountID, Challenge: challenge})
	if err := c.keep(site, w, r); err != nil {
		return err
	}
	return web.JSON(w, http.StatusOK, options)
}

// readAnswer pairs the form's field "credential" with the challenge of this browser that it answers.
func readAnswer(site *web.Site, r *http.Request, accountID string) (factor.Answer, error) {
	if !site.Factors.PasskeysWork() {
		return factor.Answer{}, factor.ErrPasskeysUnavailable
	}
	c, err := readCeremonies(site, r)
	if err != nil {
		return factor.Answer{}, err
	}
	open := slices.DeleteFunc(c.Challenges, func(p passkeyChallenge) bool { return p.AccountID != accountID })
	if len(open) == 0 {
		return factor.Answer{}, errNoCeremony
	}
	response := r.PostFormValue("credential")
	named := factor.ChallengeNamedBy(response)
	// A response that names none of them is checked against the newest, and refused with the reason.
	i := max(0, slices.IndexFunc(open, func(p passkeyChallenge) bool { return p.Challenge.Challenge == named }))
	return factor.Answer{Challenge: *open[i].Challenge, Response: response}, nil
}

// BeginPasskeyLogin answers with the options for proving a passkey of the named
// account, or of any if name is empty.
func BeginPasskeyLogin(site *web.Site, w http.ResponseWriter, r *http.Request, name string) error {
	options, challenge, err := site.Factors.BeginPasskeyLogin(r.Context(), name)
	if err != nil {
		return err
	}
	return sendChallenge(site, w, r, "", options, challenge)
}

// FinishPasskeyLogin returns what a form's answer to [BeginPasskeyLogin] proves.
func FinishPasskeyLogin(site *web.Site, r *http.Request, name string) (*factor.VerifiedPasskey, error) {
	answer, err := readAnswer(site, r, "")
	if err != nil {
		return nil, err
	}
	return site.Factors.FinishPasskeyLogin(r.Context(), name, answer)
}

// Explain logs a refusal that a page will explain itself, and returns its code.
// Any other error comes back as it is.
func Explain(site *web.Site, r *http.Request, err error) (string, error) {
	refusal, refused := errors.AsType[*fault.Error](err)
	if !refused || refusal.Code == "" {
		return "", err
	}
	logged := web.AsError(err)
	if err.Error() != refusal.Message {
		logged = logged.Because(err)
	}
	site.LogRefusal(r, logged)
	return refusal.Code, nil
}
