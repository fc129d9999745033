// Package google signs people in with Google.
package google

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/signin/provider"
	"github.com/postern-auth/postern/internal/signin/provider/oidc"
)

type google struct{ hostedDomains []string }

// New returns the provider. hostedDomains, in lower case, are the only
// Workspace domains that may sign in; with none, every Google account may.
func New(config oidc.Config, hostedDomains []string) provider.Provider {
	g := google{hostedDomains: hostedDomains}
	config.Issuer = cmp.Or(config.Issuer, "https://accounts.google.com")
	_, withoutScheme, _ := strings.Cut(config.Issuer, "://")
	return oidc.New(config, oidc.Dialect{
		IssuerAliases:     []string{withoutScheme},
		AdjustAuthRequest: g.adjustAuthRequest,
		AdjustAssertion:   g.adjustAssertion,
	})
}

func (g google) adjustAuthRequest(request url.Values) {
	if request.Has("prompt") {
		request.Set("prompt", "select_account") // Google has no prompt=login
	}
	// This only narrows Google's list of accounts. The ID token's hd claim decides.
	if len(g.hostedDomains) == 1 {
		request.Set("hd", g.hostedDomains[0])
	} else if len(g.hostedDomains) > 1 {
		request.Set("hd", "*")
	}
}

func (g google) adjustAssertion(_ context.Context, result oidc.Result, a *directory.Assertion) error {
	domain := strings.ToLower(result.Claims.Text("hd"))
	if len(g.hostedDomains) > 0 && !slices.Contains(g.hostedDomains, domain) {
		return provider.NotAdmitted(fmt.Sprintf("the Workspace domain %.100q is not among hosted_domains", domain))
	}
	// Anyone can open a Google account with a work address and keep it after
	// leaving, so Google speaks only for the mailboxes that it hosts.
	email, _ := directory.NormalizeEmail(result.Claims.Text("email"))
	emailDomain := directory.EmailDomain(email)
	isGmail := emailDomain == "gmail.com" || emailDomain == "googlemail.com"
	if domain == "" && isGmail {
		domain = emailDomain
	}
	hostedByGoogle := domain != ""
	a.SetEmail(email, hostedByGoogle && result.Claims.True("email_verified"))
	a.Domains = []string{domain}
	a.GroupsRead = a.Groups != nil // Google's tokens leave a person's groups out
	return nil
}
