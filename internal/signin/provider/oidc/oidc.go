// Package oidc signs people in with any OpenID provider, found by discovery.
// Vendors that depart from the standard describe how in a [Dialect].
package oidc

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/oauth2"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/signin/provider"
	"github.com/postern-auth/postern/internal/token/jwks"
	"github.com/postern-auth/postern/internal/urls"
)

// Config describes a client at an OpenID provider.
type Config struct {
	// Issuer is compared exactly, final slash and all.
	Issuer                 string
	ClientID, ClientSecret string
	CallbackURL            string
	// Scopes replace the default scopes.
	Scopes  []string
	Mapping provider.Mapping
}

// Dialect is how a vendor differs. Its zero value is the standard.
type Dialect struct {
	// IssuerAliases are other spellings of the issuer.
	IssuerAliases []string
	// IssuerOf checks a token's issuer, where it varies, and returns it.
	IssuerOf    func(Claims) (string, error)
	WithoutPKCE bool
	// ClientSecret makes the client secret for one request.
	ClientSecret func() (string, error)
	// AdjustAuthRequest changes the authorization request.
	AdjustAuthRequest func(request url.Values)
	// AdjustAssertion corrects what the standard claims gave, in place of a call to userinfo.
	AdjustAssertion func(ctx context.Context, result Result, a *directory.Assertion) error
}

// Result is all that the provider said in a sign-in.
type Result struct {
	// Claims come from the verified ID token.
	Claims      Claims
	AccessToken string
	// Callback is the authorization response. It came through the browser, and is not signed.
	Callback url.Values
}

type client struct {
	Config
	dialect   Dialect
	discovery provider.Document[jwks.Discovery]
	keys      *jwks.Set
}

// New returns the provider.
func New(config Config, dialect Dialect) provider.Provider {
	c := &client{Config: config, dialect: dialect}
	c.discovery.Fetch = c.discover
	c.keys = jwks.From(func(ctx context.Context) (string, error) {
		discovery, err := c.discovery.Get(ctx)
		if err != nil {
			return "", err
		}
		return discovery.KeysURL, nil
	})
	return c
}

func (c *client) discover(ctx context.Context) (*jwks.Discovery, error) {
	discovery, err := jwks.ReadDiscovery(ctx, c.Issuer, c.dialect.IssuerAliases...)
	if err != nil {
		return nil, fmt.Errorf("discovery: %w", err)
	}
	endpoints := []string{discovery.AuthorizationURL, discovery.TokenURL}
	if discovery.UserinfoURL != "" {
		endpoints = append(endpoints, discovery.UserinfoURL)
	}
	for _, endpoint := range endpoints {
		if u, err := url.Parse(endpoint); err != nil || !urls.Secure(u) {
			return nil, fmt.Errorf("discovery: the endpoint %.200q is not an https URL", endpoint)
		}
	}
	return &discovery, nil
}

func (c *client) Check(ctx context.Context) error {
	if _, err := c.discover(ctx); err != nil {
		return fmt.Errorf("%w; check issuer, and that this server can reach %s", err, c.Issuer)
	}
	return nil
}

func (c *client) Begin(ctx context.Context, attempt provider.Attempt) (provider.AuthRequest, error) {
	discovery, err := c.discovery.Get(ctx)
	if err != nil {
		return provider.AuthRequest{}, err
	}
	target, err := url.Parse(discovery.AuthorizationURL)
	if err != nil {
		return provider.AuthRequest{}, fmt.Errorf("parsing the authorization endpoint: %w", err)
	}
	request := target.Query()
	for name, value := range map[string]string{
		"response_type": "code",
		"client_id":     c.ClientID,
		"redirect_uri":  c.CallbackURL,
		"scope":         c.scope(attempt, discovery),
		"state":         attempt.State,
		"nonce":         attempt.Nonce,
		"login_hint":    attempt.Hint,
		"ui_locales":    attempt.Locales,
	} {
		if value != "" {
			request.Set(name, value)
		}
	}
	if attempt.Fresh {
		request.Set("prompt", "login")
	}
	if !c.dialect.WithoutPKCE {
		request.Set("code_challenge", oauth2.S256ChallengeFromVerifier(attempt.Verifier))
		request.Set("code_challenge_method", "S256")
	}
	if c.dialect.AdjustAuthRequest != nil {
		c.dialect.AdjustAuthRequest(request)
	}
	// Not every provider reads "+" as a space.
	target.RawQuery = strings.ReplaceAll(request.Encode(), "+", "%20")
	return provider.AuthRequest{URL: target.String()}, nil
}

func (c *client) scope(attempt provider.Attempt, discovery *jwks.Discovery) string {
	switch {
	case slices.Contains(c.Scopes, "openid"):
		return strings.Join(c.Scopes, " ")
	case len(c.Scopes) > 0:
		return "openid " + strings.Join(c.Scopes, " ")
	case attempt.Groups && slices.Contains(discovery.Scopes, "groups"):
		return "openid email profile groups"
	}
	return "openid email profile"
}

func (c *client) Finish(ctx context.Context, attempt provider.Attempt, response url.Values) (directory.Assertion, error) {
	discovery, err := c.discovery.Get(ctx)
	if err != nil {
		return directory.Assertion{}, err
	}
	if err := c.checkCallbackIssuer(discovery, response); err != nil {
		return directory.Assertion{}, err
	}
	granted, err := c.exchange(ctx, discovery, attempt, response.Get("code"))
	if err != nil {
		return directory.Assertion{}, err
	}
	idToken, _ := granted.Extra("id_token").(string)
	claims, issuer, err := c.verifyIDToken(ctx, idToken, attempt.Nonce)
	if err != nil {
		return directory.Assertion{}, err
	}
	a, err := c.assertion(ctx, discovery, issuer, Result{Claims: claims, AccessToken: granted.AccessToken, Callback: response})
	if err != nil {
		return directory.Assertion{}, err
	}
	// Providers leave the claim out both for no groups and for want of the scope.
	if a.Groups == nil && c.lacksGroupsScope(attempt, discovery, granted) {
		a.GroupsRead = false
	}
	if attempt.Groups && !a.GroupsRead {
		a.Warning = cmp.Or(a.Warning, warnGroupsUnread)
	}
	return a, nil
}

const warnGroupsUnread = "the provider did not give the person's groups; check that it keeps any, that the scope `groups` is asked for " +
	"and named in its token response, that the claim is a list of strings, and for Microsoft that `tenants` lists ids"

func (c *client) assertion(ctx context.Context, discovery *jwks.Discovery, issuer string, result Result) (directory.Assertion, error) {
	if c.dialect.AdjustAssertion == nil {
		return c.assertionWithUserinfo(ctx, issuer, result.Claims, provider.Call{URL: discovery.UserinfoURL, AccessToken: result.AccessToken})
	}
	a := result.Claims.toAssertion(issuer, c.Mapping)
	err := c.dialect.AdjustAssertion(ctx, result, &a)
	return a, err
}

// lacksGroupsScope reports whether the provider has a scope for groups that this
// sign-in did not get. The person can take a scope out of the request, so the
// token response's word counts where there is one (RFC 6749, section 5.1).
func (c *client) lacksGroupsScope(attempt provider.Attempt, discovery *jwks.Discovery, granted *oauth2.Token) bool {
	hasScope := slices.Contains(discovery.Scopes, "groups") || slices.Contains(c.Scopes, "groups")
	scope, _ := granted.Extra("scope").(string)
	scope = cmp.Or(scope, c.scope(attempt, discovery))
	return hasScope && !slices.Contains(strings.Fields(scope), "groups")
}

// checkCallbackIssuer defends against a mix-up attack (RFC 9207, section 2.4).
func (c *client) checkCallbackIssuer(discovery *jwks.Discovery, response url.Values) error {
	if c.dialect.IssuerOf != nil {
		return nil // an issuer that varies is known only from the ID token
	}
	mustMatch := response.Has("iss") || discovery.SendsIssuer
	if mustMatch && !c.isIssuer(response.Get("iss")) {
		return provider.Unacceptable("the callback does not name the provider's issuer")
	}
	return nil
}

func (c *client) exchange(ctx context.Context, discovery *jwks.Discovery, attempt provider.Attempt, code string) (*oauth2.Token, error) {
	config := &oauth2.Config{
		ClientID:     c.ClientID,
		ClientSecret: c.ClientSecret,
		RedirectURL:  c.CallbackURL,
		Endpoint:     oauth2.Endpoint{TokenURL: discovery.TokenURL, AuthStyle: authStyle(discovery.TokenAuthMethods)},
	}
	if c.dialect.ClientSecret != nil {
		secret, err := c.dialect.ClientSecret()
		if err != nil {
			return nil, fmt.Errorf("making the client secret: %w", err)
		}
		config.ClientSecret = secret
		config.Endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	if c.dialect.WithoutPKCE {
		return provider.Exchange(ctx, config, code)
	}
	return provider.Exchange(ctx, config, code, oauth2.VerifierOption(attempt.Verifier))
}

// authStyle picks how the client authenticates at the token endpoint. Where the
// provider offers both methods, the client may be registered for either, so the library tries both.
func authStyle(offered []string) oauth2.AuthStyle {
	switch {
	case len(offered) == 0:
		return oauth2.AuthStyleAutoDetect
	case !slices.Contains(offered, "client_secret_basic"):
		return oauth2.AuthStyleInParams
	case !slices.Contains(offered, "client_secret_post"):
		return oauth2.AuthStyleInHeader
	}
	return oauth2.AuthStyleAutoDetect
}
