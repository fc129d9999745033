// Package microsoft signs people in with Microsoft Entra ID and personal Microsoft accounts.
package microsoft

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/signin/provider"
	"github.com/postern-auth/postern/internal/signin/provider/oidc"
)

// The words that stand for many tenants, and the tenant of personal accounts.
const (
	common         = "common"
	organizations  = "organizations"
	consumers      = "consumers"
	personalTenant = "9188040d-6c67-4c5b-b112-36a304b66dad"
)

var (
	tenantIDPattern = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)
	issuerPattern   = regexp.MustCompile(`^(.+)/([^/]+)/v2\.0$`)
)

// Config describes an app registration.
type Config struct {
	oidc.Config
	// Tenants are ids in lower case, or one word that stands for many.
	Tenants []string
	// ReadAllGroups asks Graph for the groups that do not fit in a token.
	ReadAllGroups bool
	GraphURL      string
}

type microsoft struct {
	Config
	// cloud is the origin of the sign-in service, which differs in national clouds.
	cloud string
	// authority is the tenant, or the word for many, whose endpoints are used.
	authority string
	// allowedTenants is empty where the authority alone says who may sign in.
	allowedTenants []string
}

// New returns the provider.
func New(config Config) (provider.Provider, error) {
	m := &microsoft{Config: config, cloud: "https://login.microsoftonline.com"}
	if err := m.chooseTenants(); err != nil {
		return nil, err
	}
	if m.ReadAllGroups && len(m.allowedTenants) == 0 {
		return nil, errors.New("groups needs `tenants <id…>`: the groups of a stranger's tenant prove nothing")
	}
	config.Issuer = m.issuer(m.authority)
	if m.ReadAllGroups {
		config.Scopes = []string{"openid", "email", "profile", "User.Read", "GroupMember.Read.All"}
	}
	return oidc.New(config.Config, oidc.Dialect{
		IssuerAliases:   []string{m.issuer("{tenantid}"), m.issuer(personalTenant)},
		IssuerOf:        m.issuerOf,
		AdjustAssertion: m.adjustAssertion,
	}), nil
}

func (m *microsoft) issuer(tenant string) string { return m.cloud + "/" + tenant + "/v2.0" }

// chooseTenants sets cloud, authority and allowedTenants from the config.
func (m *microsoft) chooseTenants() error {
	tenants := m.Tenants
	if m.Issuer != "" {
		parts := issuerPattern.FindStringSubmatch(m.Issuer)
		if parts == nil {
			return errors.New("write issuer as https://<login host>/<tenant>/v2.0")
		}
		m.cloud = parts[1]
		if len(tenants) == 0 {
			tenants = []string{strings.ToLower(parts[2])}
		}
	}
	switch {
	case len(tenants) == 0:
		m.authority = common
	case len(tenants) == 1 && slices.Contains([]string{common, organizations, consumers}, tenants[0]):
		m.authority = tenants[0]
	case slices.ContainsFunc(tenants, func(tenant string) bool { return !tenantIDPattern.MatchString(tenant) }):
		return errors.New("write tenants as directory (tenant) ids, or as one of common, organizations and consumers")
	case len(tenants) == 1:
		m.authority = tenants[0]
		m.allowedTenants = tenants
	default:
		m.authority = common
		m.allowedTenants = tenants
	}
	return nil
}

// issuerOf ties the issuer to the tenant, since all tenants share the same keys.
func (m *microsoft) issuerOf(claims oidc.Claims) (string, error) {
	tenant := claims.Text("tid")
	if !tenantIDPattern.MatchString(tenant) || claims.Text("iss") != m.issuer(tenant) {
		return "", provider.Unacceptable("the ID token's issuer is not that of its tenant")
	}
	if !m.admitsTenant(tenant) {
		return "", provider.NotAdmitted(fmt.Sprintf("the tenant %s is not among tenants", tenant))
	}
	return m.issuer(tenant), nil
}

func (m *microsoft) admitsTenant(tenant string) bool {
	if len(m.allowedTenants) > 0 {
		return slices.Contains(m.allowedTenants, tenant)
	}
	switch m.authority {
	case organizations:
		return tenant != personalTenant
	case consumers:
		return tenant == personalTenant
	}
	return true
}

func (m *microsoft) adjustAssertion(ctx context.Context, result oidc.Result, a *directory.Assertion) error {
	claims := result.Claims
	// Unlike sub, oid stays the same when the app is registered anew.
	a.Subject = claims.Text("oid")
	// A tenant's administrator can give a user any address. xms_edov says that the tenant owns its domain.
	a.SetEmail(claims.Text("email"), claims.True("xms_edov"))

	if len(m.allowedTenants) == 0 {
		a.Groups = nil // anyone can make a tenant, and name its groups
		a.GroupsRead = false
		return nil
	}
	if !m.hasGroupsOverage(claims) {
		return nil
	}
	if !m.ReadAllGroups {
		a.Groups = nil
		a.GroupsRead = false
		a.Warning = "the person has too many groups for a token, and so gets none; add `groups` to the provider to read them from Graph"
		return nil
	}
	groups, err := m.groupsFromGraph(ctx, result.AccessToken)
	if err != nil {
		return fmt.Errorf("reading the groups from Graph: %w", err)
	}
	a.Groups = groups
	a.GroupsRead = groups != nil
	return nil
}

// hasGroupsOverage reports whether the groups that Postern would read did not fit in the token.
func (m *microsoft) hasGroupsOverage(claims oidc.Claims) bool {
	if m.Mapping[provider.FieldGroups] != "" {
		return false // they come from another claim
	}
	return claims.Has("_claim_names.groups") || claims.True("hasgroups")
}

// groupsFromGraph never uses the URL in the token, which would be sent the access token.
func (m *microsoft) groupsFromGraph(ctx context.Context, accessToken string) ([]string, error) {
	call := provider.Call{
		URL:         strings.TrimSuffix(cmp.Or(m.GraphURL, "https://graph.microsoft.com"), "/") + "/v1.0/me/getMemberGroups",
		AccessToken: accessToken,
		Body:        []byte(`{"securityEnabledOnly":false}`),
	}
	var reply struct {
		IDs []string `json:"value"`
	}
	_, err := call.Decode(ctx, &reply)
	return reply.IDs, err
}
