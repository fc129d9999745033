package clientassertion

import (
	"cmp"
	"context"
	"errors"

	"github.com/maypok86/otter/v2"

	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/param"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/token"
	"github.com/postern-auth/postern/internal/token/jwks"
)

// maxCachedSets bounds the memory that unverified clients can take with their URLs.
const maxCachedSets = 1000

var usedAssertions = token.UsedIDs{Name: "client-assertion", Version: 1}

// Verifier checks assertions, and caches the keys that clients publish.
type Verifier struct {
	store        *store.Store
	issuer       string
	allowPrivate bool
	sets         *otter.Cache[keySource, *jwks.Set]
}

// keySource keeps what was fetched for the operator from a client that may not reach that address.
type keySource struct {
	url        string
	publicOnly bool
}

// NewVerifier returns a verifier. allowPrivate lets a URL that was set through the portal lead to a private address.
func NewVerifier(s *store.Store, issuer string, allowPrivate bool) *Verifier {
	return &Verifier{
		store:        s,
		issuer:       issuer,
		allowPrivate: allowPrivate,
		sets:         otter.Must(&otter.Options[keySource, *jwks.Set]{MaximumSize: maxCachedSets}),
	}
}

// Verify authenticates a client by an assertion, and uses that up on every node.
// endpoints are the URLs that its audience may name in place of the issuer.
func (v *Verifier) Verify(ctx context.Context, c *client.Client, a *Assertion, endpoints ...string) error {
	if err := v.checkSignature(ctx, c, a); err != nil {
		return err
	}
	if err := cmp.Or(a.checkPurpose(c.ID), a.checkAudience(v.issuer, endpoints), a.checkTimes(v.store.Now())); err != nil {
		return err
	}
	err := usedAssertions.Use(ctx, v.store, c.ID, a.claims.ID, a.goodUntil())
	if errors.Is(err, token.ErrUsed) {
		return refuse("The assertion's jti has been used before. Sign a new assertion for each request.")
	}
	return err
}

func (v *Verifier) checkSignature(ctx context.Context, c *client.Client, a *Assertion) error {
	if !c.HasKeys() {
		return refuse("It sent a client_assertion, but has neither %s nor `jwks`.", urlOption(c))
	}
	if c.JWKSURL == "" {
		if _, verified := jwks.Parse(c.JWKS).Verify(a.signed); !verified {
			return a.refuseSignature("`jwks`")
		}
		return nil
	}
	_, err := v.publishedKeys(c).VerifyParsed(ctx, a.signed)
	if errors.Is(err, jwks.ErrInvalid) {
		return a.refuseSignature(urlOption(c))
	}
	if err != nil {
		refusal := refuse("The keys at its %s could not be fetched. The log has the reason.", urlOption(c))
		refusal.Cause = err
		return refusal
	}
	return nil
}

func (v *Verifier) publishedKeys(c *client.Client) *jwks.Set {
	restricted := c.JWKSPublicOnly && !v.allowPrivate
	source := keySource{url: c.JWKSURL, publicOnly: c.Unverified || restricted}
	if set, found := v.sets.GetIfPresent(source); found {
		return set
	}
	set, _ := v.sets.SetIfAbsent(source, jwks.OfClient(source.url, source.publicOnly, v.store.Now))
	return set
}

// urlOption names the URL of a client's keys as whoever set it knows it.
func urlOption(c *client.Client) string {
	if c.Unverified {
		return "`jwks_uri`"
	}
	return "`jwks_url`"
}

func (a *Assertion) refuseSignature(option string) error {
	header := a.signed.Signatures[0].Header
	return refuse("No public key of its %s signed the assertion, which has alg %s and kid %s.",
		option, param.Quote(header.Algorithm), param.Quote(header.KeyID))
}
