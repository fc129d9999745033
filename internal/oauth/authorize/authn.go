package authorize

import (
	"errors"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/oauth/param"
)

// The values of prompt.
const (
	promptNone          = "none"
	promptLogin         = "login"
	promptConsent       = "consent"
	promptSelectAccount = "select_account"
)

// anyAge is the MaxAge of a request that sets none.
const anyAge time.Duration = -1

var (
	// Prompts lists the values of prompt.
	Prompts = []string{promptNone, promptLogin, promptConsent, promptSelectAccount}
	// ACRValues lists the values of acr_values that Postern knows.
	ACRValues = slices.Concat(singleFactorACRs, multiFactorACRs)

	// Postern's own value comes first, then those in wide use.
	singleFactorACRs = []string{grant.ACRSingleFactor, "1", "https://refeds.org/profile/sfa"}
	multiFactorACRs  = []string{
		grant.ACRMultiFactor, "2", "https://refeds.org/profile/mfa", "http://schemas.openid.net/pape/policies/2007/06/multi-factor",
	}
)

// AuthnParams is what a client asks of the authentication (OpenID Connect Core §3.1.2.1).
type AuthnParams struct {
	Prompt []string
	// MaxAge is zero for prompt=login, and negative where a sign-in of any age will do.
	MaxAge time.Duration
	// ACR is the first of acr_values that Postern knows.
	ACR string
}

func parseAuthnParams(params url.Values) (AuthnParams, error) {
	prompt := grant.Union(strings.Fields(params.Get("prompt")))
	noneWithOthers := slices.Contains(prompt, promptNone) && len(prompt) > 1
	if noneWithOthers || !grant.Covers(Prompts, prompt) {
		return AuthnParams{}, param.Invalid(
			"prompt " + param.Quote(params.Get("prompt")) + " must be none, or any of login, consent and select_account.")
	}
	maxAge, err := parseMaxAge(params.Get("max_age"))
	if err != nil {
		return AuthnParams{}, err
	}
	if slices.Contains(prompt, promptLogin) {
		maxAge = 0
	}
	return AuthnParams{Prompt: prompt, MaxAge: maxAge, ACR: preferredACR(params.Get("acr_values"))}, nil
}

func parseMaxAge(text string) (time.Duration, error) {
	if text == "" {
		return anyAge, nil
	}
	// A number that is too large comes out as the largest, which has the same effect.
	seconds, err := strconv.ParseUint(text, 10, 32)
	if errors.Is(err, strconv.ErrSyntax) {
		return 0, param.Invalid("max_age " + param.Quote(text) + " must be a number of seconds.")
	}
	return time.Duration(seconds) * time.Second, nil //nolint:gosec // 32 bits fit
}

func preferredACR(acrValues string) string {
	for value := range strings.FieldsSeq(acrValues) { // in order of preference
		if slices.Contains(ACRValues, value) {
			return value
		}
	}
	return ""
}

// Silent reports whether the client has ruled out any page, by prompt=none.
func (p AuthnParams) Silent() bool { return p.prompts(promptNone) }

func (p AuthnParams) prompts(value string) bool { return slices.Contains(p.Prompt, value) }
