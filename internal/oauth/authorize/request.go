package authorize

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/param"
	"github.com/postern-auth/postern/internal/store"
)

const maxNonceLength = 1024

// ModeFormPost is the response mode of OAuth 2.0 Form Post Response Mode.
const ModeFormPost = "form_post"

// ResponseModes lists the values of response_mode.
var ResponseModes = []string{"query", ModeFormPost}

// sha256Pattern matches a SHA-256 hash in base64url.
var sha256Pattern = regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`)

// Request is an authorization request whose client and redirect URI are known good.
type Request struct {
	Params      url.Values
	Client      *client.Client
	RedirectURI string
	Progress    Progress
	// requestURI is set if Params were pushed.
	requestURI string

	// [Service.Validate] sets the rest.

	RequestedAccess
	AuthnParams
	// HintedAccountID is the subject of id_token_hint, if that was sent.
	HintedAccountID string
	// Organization is the one that organization_id names, if that was sent.
	Organization directory.Organization
}

// Resolve finds a request's client and redirect URI, and takes over params. Its
// errors must not be redirected (RFC 6749 §4.1.2.1).
func (s Service) Resolve(ctx context.Context, params url.Values) (*Request, error) {
	c, err := s.resolveClient(ctx, params)
	if err != nil {
		return nil, err
	}
	signedProgress := params.Get(progressParam)
	params.Del(progressParam)
	var req *Request
	if IsPushed(params) {
		req, err = OpenPushed(ctx, s.Store, c, params)
	} else {
		req, err = newRequest(c, params)
	}
	if err != nil {
		return nil, param.ForClient(c, err)
	}
	if req.Progress, err = s.readProgress(ctx, req, signedProgress); err != nil {
		return nil, err
	}
	return req, nil
}

func (s Service) resolveClient(ctx context.Context, params url.Values) (*client.Client, error) {
	if len(params["client_id"]) > 1 {
		return nil, param.Invalid("client_id is repeated.")
	}
	if err := param.Require(params, "client_id"); err != nil {
		return nil, err
	}
	id := params.Get("client_id")
	c, err := s.Clients.Resolve(ctx, id)
	if errors.Is(err, client.ErrNoClient) {
		return nil, &param.Error{Refusal: param.Refuse("invalid_client", DescribeUnknownClient(s.Clients, id)), Cause: err}
	}
	return c, err
}

// newRequest checks what must be known good before any error is redirected.
func newRequest(c *client.Client, params url.Values) (*Request, error) {
	if c.Profile.Rules().ExternalAuth {
		return nil, param.Refuse("unauthorized_client", "With `profile external` it has routes of its own, and cannot use this one.")
	}
	redirectURI, err := redirectURIOf(c, params)
	if err != nil {
		return nil, err
	}
	if err := param.CheckLength(params); err != nil {
		return nil, err
	}
	return &Request{Params: params, Client: c, RedirectURI: redirectURI}, nil
}

// redirectURIOf applies RFC 6749 §3.1.2.3.
func redirectURIOf(c *client.Client, params url.Values) (string, error) {
	uri := params.Get("redirect_uri")
	if uri == "" && c.Profile.Rules().RedirectURIOptional {
		uri = c.RedirectURIs[0]
	}
	switch {
	case len(params["redirect_uri"]) > 1:
		return "", param.Invalid("redirect_uri is repeated.")
	case uri == "" && params.Get("request_uri") != "":
		return "", errForeignRequestURI
	case uri == "":
		return "", param.Invalid("redirect_uri is missing.")
	case !c.AcceptsRedirect(uri):
		return "", RefuseRedirectURI(c, uri)
	}
	return uri, nil
}

// Validate checks and parses the rest of a resolved request. It needs no user.
func (s Service) Validate(ctx context.Context, req *Request) (err error) {
	if err := param.RefuseRepeats(req.Params); err != nil {
		return err
	}
	if err := checkFlow(req.Client, req.Params); err != nil {
		return err
	}
	if err := req.checkPushed(); err != nil {
		return err
	}
	if err := checkBindings(req.Client, req.Params); err != nil {
		return err
	}
	if req.RequestedAccess, err = ParseRequestedAccess(req.Client, req.Params); err != nil {
		return err
	}
	if req.AuthnParams, err = parseAuthnParams(req.Params); err != nil {
		return err
	}
	if req.Organization, err = s.requestedOrganization(ctx, req.Params.Get("organization_id")); err != nil {
		return err
	}
	req.HintedAccountID, err = s.hintedAccountID(ctx, req.Client, req.Params.Get("id_token_hint"))
	return err
}

// checkFlow refuses all but the authorization code flow, with plain parameters.
func checkFlow(c *client.Client, params url.Values) error {
	mode := params.Get("response_mode")
	switch {
	case params.Get("request") != "": // OpenID Connect Core §6.1
		return param.Refuse("request_not_supported", "Request objects are not supported.")
	case params.Get("request_uri") != "": // OpenID Connect Core §6.2
		return errForeignRequestURI
	case params.Get("response_type") == "": // RFC 6749 §3.1.1
		return param.Invalid("response_type is missing.")
	case params.Get("response_type") != "code":
		return param.Refuse("unsupported_response_type",
			"response_type "+param.Quote(params.Get("response_type"))+" is not supported. Set the app to the code flow, response_type=code.")
	case mode != "" && !slices.Contains(ResponseModes, mode):
		return param.Invalid("response_mode " + param.Quote(mode) + " is not supported. It must be query or form_post.")
	}
	return c.RequireGrant(client.GrantCode)
}

// checkBindings checks the parameters that tie the response to whoever began the request.
func checkBindings(c *client.Client, params url.Values) error {
	if c.Profile.Rules().RequiresState {
		if err := param.Require(params, "state"); err != nil {
			return err
		}
	}
	if err := checkPKCE(c, params.Get("code_challenge"), params.Get("code_challenge_method")); err != nil {
		return err
	}
	if thumbprint := params.Get("dpop_jkt"); thumbprint != "" && !sha256Pattern.MatchString(thumbprint) { // RFC 9449 §10
		return param.Invalid("dpop_jkt must be a SHA-256 thumbprint.")
	}
	if len(params.Get("nonce")) > maxNonceLength {
		return param.Invalid("nonce is longer than 1024 bytes.")
	}
	return nil
}

// checkPKCE applies RFC 7636 §4.4.1.
func checkPKCE(c *client.Client, challenge, method string) error {
	switch {
	case challenge == "" && !c.PKCEOptional:
		return refuseMissingPKCE(c)
	case challenge == "" && method == "":
		return nil
	case method != "S256":
		return param.Invalid("code_challenge_method " + param.Quote(cmp.Or(method, "plain")) + " is not supported. Set the app to S256.")
	case !sha256Pattern.MatchString(challenge):
		return param.Invalid("code_challenge must be 43 base64url characters, with code_challenge_method=S256.")
	}
	return nil
}

func (s Service) requestedOrganization(ctx context.Context, slugOrID string) (directory.Organization, error) {
	if slugOrID == "" {
		return directory.Organization{}, nil
	}
	organization, err := s.Directory.Organization(ctx, slugOrID)
	if errors.Is(err, directory.ErrNoOrganization) {
		return directory.Organization{}, param.Invalid("organization_id " + param.Quote(slugOrID) + " names no organization.")
	}
	if err != nil {
		return directory.Organization{}, fmt.Errorf("reading the organization: %w", err)
	}
	return organization, nil
}

func (s Service) hintedAccountID(ctx context.Context, c *client.Client, idToken string) (string, error) {
	if idToken == "" {
		return "", nil
	}
	hint, err := s.Grants.ReadHint(ctx, idToken)
	if err != nil {
		return "", err
	}
	if hint == nil || hint.Audience != c.ID {
		return "", param.Invalid("id_token_hint is not an ID token of this client.")
	}
	return hint.Subject, nil
}

// MayRedirect reports whether an error goes to the redirect URI, and not on a page.
func (req *Request) MayRedirect(err error) bool {
	switch {
	// Anyone can choose such a client's redirect URI, so only a person's own
	// click leads there (RFC 9700 §4.11.2).
	case req.Client.Unverified:
		return false
	case req.Client.Profile.Rules().ShowsErrorsToPerson:
		return false
	// The client already has its answer, as after a double click.
	case errors.Is(err, errUnknownRequestURI):
		return false
	// After an outage, reloading the page goes on with the request. A silent one has no page.
	case errors.Is(err, store.ErrUnavailable):
		return req.Silent()
	}
	return true
}
