package oidc

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"strings"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/signin/provider"
)

// assertionWithUserinfo adds what the ID token lacks: by the standard, the token
// need contain no more than the subject.
func (c *client) assertionWithUserinfo(ctx context.Context, issuer string, idToken Claims, call provider.Call) (directory.Assertion, error) {
	lacksNothing := idToken.hasEmail() && idToken.Has(groupsClaim(c.Mapping))
	if call.URL == "" || lacksNothing {
		return idToken.toAssertion(issuer, c.Mapping), nil
	}
	userinfo, err := c.readUserinfo(ctx, call)
	if err != nil {
		if !idToken.hasEmail() {
			// Going on would read as a lost email, and could suspend the account.
			return directory.Assertion{}, fmt.Errorf("userinfo: %w", err)
		}
		a := idToken.toAssertion(issuer, c.Mapping)
		a.GroupsRead = false
		a.Warning = fmt.Sprintf("userinfo failed, so the person has no groups from this provider: %v", err)
		return a, nil
	}
	// OpenID Connect Core, section 5.3.2.
	if userinfo.Text("sub") == "" || userinfo.Text("sub") != idToken.Text("sub") {
		return directory.Assertion{}, provider.Unacceptable("userinfo describes another subject than the ID token")
	}
	merged := mergeClaims(idToken, userinfo)
	if groups := groupsClaim(c.Mapping); !idToken.Has(groups) {
		merged[groups] = userinfo.raw(groups) // the ID token's null must not hide them
	}
	return merged.toAssertion(issuer, c.Mapping), nil
}

// hasEmail reports whether the claims give an email, and say whether it is verified.
func (c Claims) hasEmail() bool { return c.Has("email") && c.Has("email_verified") }

// mergeClaims prefers the ID token. It takes email and email_verified from one
// source, since each source vouches only for its own address.
func mergeClaims(idToken, userinfo Claims) Claims {
	emailSource := idToken
	if !idToken.hasEmail() && userinfo.Has("email") {
		emailSource = userinfo
	}
	merged := maps.Clone(userinfo)
	maps.Copy(merged, idToken)
	merged["email"] = emailSource["email"]
	merged["email_verified"] = emailSource["email_verified"]
	return merged
}

func (c *client) readUserinfo(ctx context.Context, call provider.Call) (Claims, error) {
	body, header, err := call.Read(ctx)
	if err != nil {
		return nil, err
	}
	if strings.HasPrefix(header.Get("Content-Type"), "application/jwt") {
		body, err = c.keys.Verify(ctx, strings.TrimSpace(string(body)))
		if err != nil {
			return nil, fmt.Errorf("verifying the signed reply: %w", err)
		}
	}
	var claims Claims
	if err := json.Unmarshal(body, &claims); err != nil {
		return nil, fmt.Errorf("decoding the reply: %w", err)
	}
	return claims, nil
}
