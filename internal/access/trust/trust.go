// Package trust accepts the JWTs of other issuers. Their subjects, groups and
// roles get the issuer's name as a prefix, so that they never match a local account's.
package trust

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/token"
	"github.com/postern-auth/postern/internal/token/jwks"
	"github.com/postern-auth/postern/internal/urls"
)

const (
	// clockSkew is how far ahead the issuer's clock may run.
	clockSkew = time.Minute
	// recheckAfter bounds how long a check counts, so that a withdrawn key stops working.
	recheckAfter = 5 * time.Minute
)

// ErrKeysUnavailable means that the token could be neither accepted nor refused.
var ErrKeysUnavailable = errors.New("the trusted issuer's keys cannot be fetched")

// Config describes another issuer.
type Config struct {
	// The iss claim, exactly. Required.
	Issuer string `json:"issuer"`
	// The claim that has the audience, by default aud, must hold one of these. Required.
	Audience []string `json:"audience,omitempty"`
	// Where the keys are. Default: what the issuer's discovery document says.
	KeysURL string `json:"jwks_url,omitempty"`
	// The prefix of subjects, groups and roles. Default: the issuer's host name.
	Name string `json:"name,omitempty"`
	// Which claim holds which field.
	Claims Mapping `json:"claims,omitzero"`
}

// Mapping names claims. A dot reaches into an object.
type Mapping struct {
	// For an issuer that sends no aud. Default: aud.
	Audience string `json:"audience,omitempty"`
	// Default: none, so no username is sent.
	Username string `json:"username,omitempty"`
	// Default: none, so no email is sent.
	Email string `json:"email,omitempty"`
	// Default: name.
	Name string `json:"name,omitempty"`
	// Default: groups.
	Groups string `json:"groups,omitempty"`
	// Default: roles.
	Roles string `json:"roles,omitempty"`
}

// Principal is who a good token stands for.
type Principal struct {
	// Subject, Groups and Roles carry the issuer's name as a prefix.
	Subject       string
	Groups, Roles []string

	Username, Email, Name string
	Scopes                []string
	MFA                   bool
	// DenyOnly is [allow.Subject.DenyOnly].
	DenyOnly []allow.Trait
	// Until is when the token must be checked again.
	Until time.Time
}

// Issuer checks one issuer's tokens.
type Issuer struct {
	Config
	keys *jwks.Set
}

var namePattern = regexp.MustCompile(`^[A-Za-z0-9._-]+$`)

// New checks a config. It makes no request.
func New(c Config) (*Issuer, error) {
	if c.Issuer == "" {
		return nil, errors.New("trust: the issuer is missing")
	}
	if len(c.Audience) == 0 || slices.Contains(c.Audience, "") {
		return nil, fmt.Errorf("trust %s: add `audience <a…>`, or the issuer's tokens for any other app would pass", c.Issuer)
	}
	if c.Claims.Audience == "iss" {
		return nil, fmt.Errorf("trust %s: `claim audience iss` would pass the issuer's tokens for any app; name a claim like client_id", c.Issuer)
	}
	keys, err := c.keySet()
	if err != nil {
		return nil, err
	}
	if u, err := url.Parse(c.Issuer); err == nil {
		c.Name = cmp.Or(c.Name, u.Hostname(), c.Issuer)
	}
	// Postern's own roles start with "postern:", and a service's subject with "client:".
	reserved := strings.EqualFold(c.Name, "postern") || strings.EqualFold(c.Name, "client")
	if reserved || !namePattern.MatchString(c.Name) {
		return nil, fmt.Errorf("trust %s: set `name <prefix>` to letters, digits, '.', '_' or '-', other than postern and client", c.Issuer)
	}
	c.Claims.Audience = cmp.Or(c.Claims.Audience, "aud")
	c.Claims.Name = cmp.Or(c.Claims.Name, "name")
	c.Claims.Groups = cmp.Or(c.Claims.Groups, "groups")
	c.Claims.Roles = cmp.Or(c.Claims.Roles, "roles")
	return &Issuer{Config: c, keys: keys}, nil
}

func (c Config) keySet() (*jwks.Set, error) {
	if c.KeysURL == "" {
		if !secureURL(c.Issuer) {
			return nil, fmt.Errorf("trust %s: discovery needs an https issuer; otherwise add `jwks_url <url>`", c.Issuer)
		}
		return jwks.Discover(c.Issuer), nil
	}
	if !secureURL(c.KeysURL) {
		return nil, fmt.Errorf("trust %s: jwks_url must use https; plain http is only for loopback addresses and localhost names", c.Issuer)
	}
	return jwks.FromURL(c.KeysURL), nil
}

func secureURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && urls.Secure(u)
}

// Discoverable reports whether a client could find out how to get this issuer's tokens.
func (i *Issuer) Discoverable() bool { return secureURL(i.Issuer) }

// Check verifies a token. A refusal wraps [access.ErrRefused].
func (i *Issuer) Check(ctx context.Context, text string, now time.Time) (*Principal, error) {
	payload, err := i.keys.Verify(ctx, text)
	if errors.Is(err, jwks.ErrInvalid) {
		return nil, fmt.Errorf("%w: %w", access.ErrInvalid, err)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrKeysUnavailable, err)
	}
	c := parseClaims(payload)
	if err := i.checkClaims(c, now); err != nil {
		return nil, err
	}
	return i.principal(c, now), nil
}

func invalid(reason string) error { return fmt.Errorf("%w: %s", access.ErrInvalid, reason) }

// checkClaims applies RFC 7519 §4.1, and refuses JWTs that are not bearer tokens.
func (i *Issuer) checkClaims(c claims, now time.Time) error {
	if c.text("iss") != i.Issuer {
		return invalid("made by another issuer")
	}
	isOurs := func(audience string) bool { return slices.Contains(i.Audience, audience) }
	if !slices.ContainsFunc(c.list(i.Claims.Audience), isOurs) {
		return invalid("made for another audience")
	}
	expiry, ok := c.time("exp")
	if !ok {
		return invalid("it has no exp claim")
	}
	if !now.Before(expiry) {
		return access.ErrExpired
	}
	if c.has("nbf") {
		notBefore, ok := c.time("nbf")
		if !ok || notBefore.After(now.Add(clockSkew)) {
			return invalid("its nbf claim is in the future")
		}
	}
	if subject := c.text("sub"); subject == "" || !headerSafe(subject) {
		return invalid("it has no usable sub claim")
	}
	if c.has("cnf") { // RFC 7800
		return invalid("it is bound to a key, and only Postern's own tokens may be")
	}
	if c.has("events") { // RFC 8417
		return invalid("it is a logout or event token")
	}
	return nil
}

// principal maps claims that have been checked.
func (i *Issuer) principal(c claims, now time.Time) *Principal {
	scopes := append(c.list("scope"), c.list("scp")...)
	p := &Principal{
		Subject:  i.Name + ":" + c.text("sub"),
		Groups:   i.prefixed(c.list(i.Claims.Groups)),
		Roles:    i.prefixed(c.list(i.Claims.Roles)),
		Email:    c.email(i.Claims.Email),
		Name:     c.text(i.Claims.Name),
		Scopes:   strings.Fields(strings.Join(scopes, " ")),
		MFA:      slices.Contains(c.list("amr"), "mfa"),
		DenyOnly: i.denyOnly(c),
		Until:    now.Add(recheckAfter),
	}
	if username := c.text(i.Claims.Username); headerSafe(username) {
		p.Username = username
	}
	if expiry, _ := c.time("exp"); expiry.Before(p.Until) {
		p.Until = expiry
	}
	return p
}

// denyOnly returns what the token tells against its holder beyond the principal's fields.
func (i *Issuer) denyOnly(c claims) []allow.Trait {
	traits := slices.Concat(
		allow.TraitsOf(allow.FieldUser, c.text(i.Claims.Username)),
		allow.TraitsOf(allow.FieldEmail, c.text(cmp.Or(i.Claims.Email, "email"))),
	)
	if !token.IsWholeList(c.find, i.Claims.Groups) {
		traits = append(traits, allow.Trait{Field: allow.FieldGroup, Unread: i.Name})
	}
	if !token.IsWholeList(c.find, i.Claims.Roles) {
		traits = append(traits, allow.Trait{Field: allow.FieldRole, Unread: i.Name})
	}
	return traits
}

func (i *Issuer) prefixed(names []string) []string {
	for n, name := range names {
		names[n] = i.Name + ":" + name
	}
	slices.Sort(names)
	return slices.Compact(names)
}
