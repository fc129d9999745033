package authorize

import (
	"context"
	"fmt"
	"maps"
	"net/url"
	"strings"
	"time"

	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/param"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/signin/flowstore"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/urls"
)

const (
	// PushedLifetime is how long a pushed request waits for a browser (RFC 9126 §2.2).
	PushedLifetime = 90 * time.Second
	// openedLifetime is how long the person then has to sign in and consent.
	openedLifetime = 24 * time.Hour

	requestURIPrefix = "urn:ietf:params:oauth:request_uri:"
)

// What anyone can push has a table of its own, so that no flood evicts a trusted client's requests.
var (
	trustedPushes = flowstore.Table{Name: "pushed-requests", Retention: PushedLifetime, Fair: true}
	openPushes    = flowstore.Table{Name: "pushed-requests-of-anyone", Retention: PushedLifetime, Fair: true}
)

// unstoredParams are those of a push that are no part of its authorization request.
var unstoredParams = []string{"client_secret", "client_assertion", "client_assertion_type", progressParam}

var (
	errUnknownRequestURI = param.Refuse("invalid_request_uri",
		"request_uri has expired, has been used, or is another client's. Go back to the app and sign in again.")
	errForeignRequestURI = param.Refuse("request_uri_not_supported", "request_uri is supported only as /oauth/par gives it.")
)

// Push is a request that an authenticated client sends ahead of the browser (RFC 9126 §2.1).
type Push struct {
	Client *client.Client
	Params url.Values
	// KeyThumbprint is that of the DPoP proof, if there was one.
	KeyThumbprint string
	// Address is where the request came from.
	Address string
}

func pushesOf(c *client.Client) flowstore.Table {
	if c.Trusted() {
		return trustedPushes
	}
	return openPushes
}

// source says whose share of the table a push takes.
func (p Push) source() string {
	if p.Client.Trusted() {
		return p.Client.ID
	}
	return urls.Network(p.Address)
}

// Push checks and stores a request, and returns its request_uri. It takes over the push's parameters.
func (s Service) Push(ctx context.Context, push Push) (requestURI string, err error) {
	if err := push.prepareParams(); err != nil {
		return "", err
	}
	req, err := newRequest(push.Client, push.Params)
	if err != nil {
		return "", err
	}
	req.requestURI = requestURIPrefix + secret.New()
	if err := s.Validate(ctx, req); err != nil {
		return "", err
	}
	query := []byte(req.Params.Encode()) // as bytes, since JSON would make each & of a string six times as long
	if err := flowstore.Save(ctx, s.Store, pushesOf(push.Client), req.requestURI, push.source(), &query); err != nil {
		return "", fmt.Errorf("storing the pushed request: %w", err)
	}
	return req.requestURI, nil
}

// prepareParams leaves the parameters as the authorization endpoint would get them.
func (p Push) prepareParams() error {
	if p.Params.Get("request_uri") != "" { // RFC 9126 §2.1
		return param.Invalid("A pushed request cannot have a request_uri.")
	}
	for _, name := range unstoredParams {
		p.Params.Del(name)
	}
	p.Params.Set("client_id", p.Client.ID)
	if p.KeyThumbprint == "" {
		return nil
	}
	// RFC 9449 §10.1.
	if named := p.Params.Get("dpop_jkt"); named != "" && named != p.KeyThumbprint {
		return param.Refuse("invalid_dpop_proof", "dpop_jkt "+param.Quote(named)+" is not the key of the DPoP proof.")
	}
	p.Params.Set("dpop_jkt", p.KeyThumbprint)
	return nil
}

// IsPushed reports whether a browser's parameters refer to a pushed request.
func IsPushed(params url.Values) bool {
	return strings.HasPrefix(params.Get("request_uri"), requestURIPrefix)
}

// OpenPushed returns the pushed request that a browser refers to, and keeps it
// for as long as a person may need. Every other parameter is ignored (RFC 9101 §6.3).
func OpenPushed(ctx context.Context, s *store.Store, c *client.Client, params url.Values) (*Request, error) {
	if len(params["request_uri"]) > 1 {
		return nil, param.Invalid("request_uri is repeated.")
	}
	requestURI := params.Get("request_uri")
	query, used, err := flowstore.Load[[]byte](ctx, s, pushesOf(c), requestURI)
	if err != nil {
		return nil, fmt.Errorf("reading the pushed request: %w", err)
	}
	if query == nil || used {
		return nil, errUnknownRequestURI
	}
	pushedParams, err := url.ParseQuery(string(*query))
	if err != nil {
		return nil, fmt.Errorf("decoding the pushed request: %w", err)
	}
	if pushedParams.Get("client_id") != c.ID { // RFC 9126 §2.2
		return nil, errUnknownRequestURI
	}
	if err := flowstore.ExtendOnce(ctx, s, pushesOf(c), requestURI, openedLifetime); err != nil {
		return nil, fmt.Errorf("keeping the pushed request: %w", err)
	}
	req, err := newRequest(c, pushedParams)
	if err != nil {
		return nil, err
	}
	req.requestURI = requestURI
	return req, nil
}

// Spend uses a pushed request up, before its code is sent. Of any number of
// concurrent calls one succeeds (RFC 9126 §4). It does nothing for any other request.
func (s Service) Spend(ctx context.Context, req *Request) error {
	if req.requestURI == "" {
		return nil
	}
	first, err := flowstore.Use(ctx, s.Store, pushesOf(req.Client), req.requestURI)
	if err != nil {
		return fmt.Errorf("using the pushed request up: %w", err)
	}
	if !first {
		return errUnknownRequestURI
	}
	return nil
}

// checkPushed applies `require_par` (RFC 9126 §6).
func (req *Request) checkPushed() error {
	switch {
	case !req.Client.RequirePAR || req.requestURI != "":
		return nil
	case req.Client.Unverified:
		return param.Invalid("The request was not pushed to /oauth/par, though the client has require_pushed_authorization_requests.")
	}
	return param.Invalid("The request was not pushed. Have the app post it to /oauth/par first, or remove `require_par`.")
}

// browserParams returns what stands for the request in the browser's URLs and forms.
func (req *Request) browserParams() url.Values {
	if req.requestURI == "" {
		return maps.Clone(req.Params)
	}
	return url.Values{"client_id": {req.Client.ID}, "request_uri": {req.requestURI}}
}
