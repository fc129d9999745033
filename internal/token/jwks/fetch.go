package jwks

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/postern-auth/postern/internal/httpclient"
	"github.com/postern-auth/postern/internal/urls"
)

const (
	fetchTimeout = 5 * time.Second
	maxDocument  = 1 << 20
)

var issuerFetcher = httpclient.Client(fetchTimeout, maxDocument)

// Discovery is what Postern reads of an OpenID discovery document.
type Discovery struct {
	Issuer           string   `json:"issuer"`
	KeysURL          string   `json:"jwks_uri"`
	AuthorizationURL string   `json:"authorization_endpoint"`
	TokenURL         string   `json:"token_endpoint"`
	UserinfoURL      string   `json:"userinfo_endpoint"`
	Scopes           []string `json:"scopes_supported"`
	TokenAuthMethods []string `json:"token_endpoint_auth_methods_supported"`
	// SendsIssuer promises an iss parameter in every authorization response (RFC 9207).
	SendsIssuer bool `json:"authorization_response_iss_parameter_supported"`
}

// ReadDiscovery fetches an issuer's discovery document, which must name that
// issuer or one of the aliases.
func ReadDiscovery(ctx context.Context, issuer string, aliases ...string) (Discovery, error) {
	var discovery Discovery
	if err := getJSON(ctx, issuerFetcher, strings.TrimSuffix(issuer, "/")+"/.well-known/openid-configuration", &discovery); err != nil {
		return Discovery{}, err
	}
	// OpenID Connect Discovery 1.0 §4.3.
	if discovery.Issuer != issuer && !slices.Contains(aliases, discovery.Issuer) {
		return Discovery{}, fmt.Errorf("the issuer calls itself %.200q, not %q; write it exactly so", discovery.Issuer, issuer)
	}
	return discovery, nil
}

func (s *Set) readKeys(ctx context.Context) (Keys, error) {
	location, err := s.locate(ctx)
	if err != nil {
		return nil, err
	}
	return s.read(ctx, location)
}

func readIssuerKeys(ctx context.Context, location string) (Keys, error) {
	return getKeys(ctx, issuerFetcher, location)
}

func readClientKeys(ctx context.Context, fetcher *http.Client, location string) (Keys, error) {
	keys, err := getKeys(ctx, fetcher, location)
	if len(keys) > maxClientKeys {
		return nil, fmt.Errorf("GET %s: more than %d keys", location, maxClientKeys)
	}
	return slices.DeleteFunc(keys, func(key jose.JSONWebKey) bool { return !HasAcceptedSize(&key) }), err
}

func getKeys(ctx context.Context, fetcher *http.Client, location string) (Keys, error) {
	var set document
	if err := getJSON(ctx, fetcher, location, &set); err != nil {
		return nil, err
	}
	if set.Keys == nil {
		return nil, fmt.Errorf("GET %s: not a key set", location)
	}
	return set.signingKeys(), nil
}

func getJSON(ctx context.Context, fetcher *http.Client, location string, into any) error {
	if u, err := url.Parse(location); err != nil || !urls.Secure(u) {
		return fmt.Errorf("%.200q is not an https URL", location)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, location, nil)
	if err != nil {
		return err
	}
	request.Header.Set("Accept", "application/json")
	response, err := fetcher.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("GET %s: status %d", location, response.StatusCode)
	}
	if err := json.NewDecoder(response.Body).Decode(into); err != nil {
		return fmt.Errorf("GET %s: %w", location, err)
	}
	return nil
}
