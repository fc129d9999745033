// Package jwks checks signatures against the keys that another issuer, or a client, publishes.
package jwks

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/postern-auth/postern/internal/httpclient"
)

const (
	// Keys are fetched again at the first use after maxAge, so that a withdrawn key stops working.
	maxAge = 5 * time.Minute
	// While the issuer is down, its last keys serve until they are this old.
	maxAgeInOutage = time.Hour
	// Anyone can present an unknown key id, so a token bucket limits fetches:
	// fetchBurst at once, then one every fetchInterval.
	fetchBurst    = 4
	fetchInterval = 10 * time.Second
)

// ErrInvalid means that no key of the issuer signed the token. Any other error
// means that the keys could not be fetched.
var ErrInvalid = errors.New("the token is not signed by a key of the issuer")

var algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
	algorithmEd25519,
}

// Algorithms names the signature algorithms that Verify accepts. All are asymmetric.
func Algorithms() []string {
	names := make([]string, len(algorithms))
	for i, algorithm := range algorithms {
		names[i] = string(algorithm)
	}
	return names
}

// Set is one issuer's keys. It fetches nothing until its first use, and is safe for concurrent use.
type Set struct {
	locate func(context.Context) (string, error)
	now    func() time.Time
	// read fetches the keys at a URL.
	read func(ctx context.Context, location string) (Keys, error)
	// maxAgeInOutage is how old the last keys may be while no newer ones can be fetched.
	maxAgeInOutage time.Duration

	mu       sync.Mutex
	last     snapshot
	fetching chan struct{} // closed when the fetch under way ends
	bucket   tokenBucket
}

type snapshot struct {
	keys      Keys
	fetchedAt time.Time
	failure   error // of the latest fetch
}

// From returns the keys at the JWKS URL that locate gives before each fetch.
func From(locate func(context.Context) (string, error)) *Set {
	return &Set{now: time.Now, locate: locate, read: readIssuerKeys, maxAgeInOutage: maxAgeInOutage}
}

// FromURL returns the keys at a JWKS URL.
func FromURL(jwksURL string) *Set {
	return From(func(context.Context) (string, error) { return jwksURL, nil })
}

// OfClient returns the keys at a client's JWKS URL. They are held to the limits of
// [Normalize], and do not outlast an outage of that URL.
func OfClient(jwksURL string, publicOnly bool, now func() time.Time) *Set {
	s := FromURL(jwksURL)
	s.now = now
	s.maxAgeInOutage = maxAge
	fetcher := httpclient.Client(fetchTimeout, maxClientSetSize)
	if publicOnly {
		fetcher = httpclient.PublicClient(fetchTimeout, maxClientSetSize)
	}
	s.read = func(ctx context.Context, location string) (Keys, error) {
		return readClientKeys(ctx, fetcher, location)
	}
	return s
}

// Discover returns the keys that the issuer's discovery document names.
func Discover(issuer string) *Set {
	return From(func(ctx context.Context) (string, error) {
		discovery, err := ReadDiscovery(ctx, issuer)
		return discovery.KeysURL, err
	})
}

// ParseJWT reads a compact JWT that has an accepted algorithm. It verifies nothing.
func ParseJWT(jwt string) (*jose.JSONWebSignature, error) {
	signed, err := jose.ParseSignedCompact(jwt, algorithms)
	if err != nil {
		return nil, fmt.Errorf("%w: it is malformed, or its algorithm is not accepted", ErrInvalid)
	}
	return signed, nil
}

// Verify checks the signature of a compact JWT, and nothing else: the claims
// in the payload are the caller's to check.
func (s *Set) Verify(ctx context.Context, jwt string) ([]byte, error) {
	signed, err := ParseJWT(jwt)
	if err != nil {
		return nil, err
	}
	return s.VerifyParsed(ctx, signed)
}

// VerifyParsed is [Set.Verify] for the result of [ParseJWT].
func (s *Set) VerifyParsed(ctx context.Context, signed *jose.JSONWebSignature) ([]byte, error) {
	if payload, ok := s.verifyCached(signed); ok {
		return payload, nil
	}
	return s.fetchAndVerify(ctx, signed)
}

func (s *Set) verifyCached(signed *jose.JSONWebSignature) ([]byte, bool) {
	known := s.snapshot()
	age := s.now().Sub(known.fetchedAt)
	fresh := age < maxAge
	usableInOutage := known.failure != nil && age < s.maxAgeInOutage
	if !fresh && !usableInOutage {
		return nil, false
	}
	payload, ok := known.keys.Verify(signed)
	if ok && !fresh {
		s.refresh() // in the background: an issuer that is known to be down is not waited for
	}
	return payload, ok
}

func (s *Set) fetchAndVerify(ctx context.Context, signed *jose.JSONWebSignature) ([]byte, error) {
	// A fetch that was already under way may predate a new key, so a second may follow it.
	for range 2 {
		done, joined := s.refresh()
		if done != nil {
			select {
			case <-done:
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		}
		known := s.snapshot()
		if s.now().Sub(known.fetchedAt) < s.maxAgeInOutage {
			if payload, ok := known.keys.Verify(signed); ok {
				return payload, nil
			}
		}
		if known.failure != nil {
			return nil, known.failure
		}
		if !joined {
			break
		}
	}
	return nil, ErrInvalid
}

func (s *Set) snapshot() snapshot {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.last
}

// refresh joins the fetch under way, or starts a fetch. done is nil if the token bucket is empty.
func (s *Set) refresh() (done <-chan struct{}, joined bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fetching != nil {
		return s.fetching, true
	}
	if !s.bucket.take(s.now()) {
		return nil, false
	}
	s.fetching = make(chan struct{})
	go s.fetch()
	return s.fetching, false
}

// tokenBucket has room for fetchBurst tokens, and gains a token every fetchInterval.
type tokenBucket struct{ fullAt time.Time }

// take removes a token, and reports whether there was any.
func (b *tokenBucket) take(now time.Time) bool {
	if b.fullAt.Before(now) {
		b.fullAt = now
	}
	if b.fullAt.Sub(now) > (fetchBurst-1)*fetchInterval {
		return false
	}
	b.fullAt = b.fullAt.Add(fetchInterval)
	return true
}

// fetch serves many requests, so none of them can cancel it.
func (s *Set) fetch() {
	keys, err := s.readKeys(context.Background())
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		s.last.failure = fmt.Errorf("fetching the keys: %w", err)
	} else {
		s.last = snapshot{keys: keys, fetchedAt: s.now()}
	}
	close(s.fetching)
	s.fetching = nil
}
