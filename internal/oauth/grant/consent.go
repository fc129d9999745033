package grant

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/customclaim"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/validity"
)

// CodeGroupsUnread is the code of a refusal by [MayApprove] that a new sign-in may
// lift. A page explains it, and a client is told access_denied.
const CodeGroupsUnread = "groups_unread"

// ErrConsentRequired means that the person has to be asked.
var ErrConsentRequired = fault.Coded(fault.Forbidden, "consent_required", "The user has not approved this request.")

// MayApprove refuses a person whom the client's rules do not admit.
func MayApprove(c *client.Client, person *directory.Person) error {
	err := c.CheckPerson(person)
	if err == nil {
		return nil
	}
	if provider := allow.UnreadProvider(err); provider != "" {
		message := fmt.Sprintf("This account's groups could not be read. Sign out, and sign in again with %s.", provider)
		return &fault.Error{Kind: fault.Forbidden, Code: CodeGroupsUnread, Message: message, Cause: err}
	}
	message := fmt.Sprintf("This account may not use the client. The %s or `deny` refuses it.", c.Option("allow"))
	return &fault.Error{Kind: fault.Forbidden, Code: "access_denied", Message: message, Cause: err}
}

// Consent is what an account has let a client have.
type Consent struct {
	ClientID  string    `json:"client_id"`
	Scopes    []string  `json:"scopes,omitempty"`
	Resources []string  `json:"resources,omitempty"`
	GrantedAt time.Time `json:"granted_at"`
	// ClientConfigured and ClientType are as in [validity.Recipient].
	ClientConfigured bool                `json:"client_configured,omitempty"`
	ClientType       validity.ClientType `json:"client_type,omitempty"`
	// DeviceURIs are the redirect URIs on the person's device that they have approved.
	DeviceURIs []string `json:"device_uris,omitempty"`
}

func (c *Consent) add(scopes, resources []string, at time.Time) {
	c.Scopes = Union(c.Scopes, scopes)
	c.Resources = Union(c.Resources, resources)
	if at.After(c.GrantedAt) {
		c.GrantedAt = at
	}
}

var consents = store.Table[Consent]{Name: "consent", Version: 1}

func consentRef(accountID, clientID string) store.Ref[Consent] {
	return consents.At(store.Shard(accountID), accountID, clientID)
}

// asksEveryTime reports whether another program could pose as the client, and
// so use a consent that was meant for it (RFC 8252 §8.6).
func asksEveryTime(c *client.Client) bool { return c.Profile.Rules().AlwaysAsksConsent || c.Unverified }

// interceptable reports whether a code that goes to this URI can be redeemed
// by whichever program on the device listens there.
func interceptable(c *client.Client, redirectURI string) bool {
	return !c.Confidential() && redirectURI != "" && client.OnDevice(redirectURI)
}

// scopesToApprove adds the scopes that describe the client's own claims, so that a claim that tells more is asked about.
func scopesToApprove(c *client.Client, scopes []string) []string {
	return Union(scopes, customclaim.ConsentScopes(c.Claims))
}

// findConsent returns nil if there is no consent, or if it was given to an earlier client with the same id.
func (m *Grants) findConsent(tx *store.Tx, accountID string, c *client.Client) (*Consent, error) {
	consent, err := consentRef(accountID, c.ID).Find(tx)
	if err != nil {
		return nil, fmt.Errorf("reading the consent: %w", err)
	}
	if consent == nil {
		return nil, nil
	}
	was := validity.Recipient{ID: consent.ClientID, Configured: consent.ClientConfigured, Type: consent.ClientType, At: consent.GrantedAt}
	same, err := m.rules.SameClient(tx.Context(), was, c.ForValidity())
	if err != nil {
		return nil, fmt.Errorf("comparing the consent's client: %w", err)
	}
	if !same {
		return nil, nil
	}
	return consent, nil
}

func (m *Grants) requireConsent(tx *store.Tx, c *client.Client, code *Code) error {
	if asksEveryTime(c) {
		return ErrConsentRequired
	}
	if c.SkipConsent {
		return nil
	}
	consent, err := m.findConsent(tx, code.AccountID, c)
	switch {
	case err != nil:
		return err
	case consent == nil, !Covers(consent.Scopes, scopesToApprove(c, code.Scopes)), !Covers(consent.Resources, code.Resources):
		return ErrConsentRequired
	case interceptable(c, code.RedirectURI) && !slices.Contains(consent.DeviceURIs, code.RedirectURI):
		return ErrConsentRequired
	}
	return nil
}

// RememberConsent adds the terms to what the account has approved.
func (m *Grants) RememberConsent(ctx context.Context, c *client.Client, terms Terms) error {
	return m.store.Update(ctx, store.Shard(terms.AccountID), func(tx *store.Tx) error {
		return m.rememberConsent(tx, c, &terms, "")
	})
}

func (m *Grants) rememberConsent(tx *store.Tx, c *client.Client, terms *Terms, redirectURI string) error {
	if asksEveryTime(c) {
		return nil
	}
	consent, err := m.findConsent(tx, terms.AccountID, c)
	if err != nil {
		return err
	}
	if consent == nil {
		consent = &Consent{ClientID: c.ID, ClientConfigured: c.Configured}
	}
	consent.ClientType = c.Type()
	consent.add(scopesToApprove(c, terms.Scopes), terms.Resources, tx.Now())
	// Only a URI that the client lists with its port is remembered, since any other port may be any program's.
	if interceptable(c, redirectURI) {
		consent.DeviceURIs = Intersect(Union(consent.DeviceURIs, []string{redirectURI}), c.RedirectURIs)
	}
	consentRef(terms.AccountID, c.ID).Put(tx, consent, store.Never)
	return nil
}

// Consents lists every client that has something of an account: a remembered
// consent, a grant or a token. It is sorted by client id.
func (m *Grants) Consents(ctx context.Context, accountID string) ([]*Consent, error) {
	tx := m.store.View(ctx)
	shard := store.Shard(accountID)
	remembered, err := consents.All(tx, shard, accountID)
	if err != nil {
		return nil, fmt.Errorf("listing the consents: %w", err)
	}
	inForce, err := grants.All(tx, shard, accountID)
	if err != nil {
		return nil, fmt.Errorf("listing the grants: %w", err)
	}
	tokens, err := personalTokens.All(tx, shard, accountID)
	if err != nil {
		return nil, fmt.Errorf("listing the tokens: %w", err)
	}
	byClient := map[string]*Consent{}
	entryFor := func(clientID string) *Consent {
		if byClient[clientID] == nil {
			byClient[clientID] = &Consent{ClientID: clientID}
		}
		return byClient[clientID]
	}
	for _, consent := range remembered {
		byClient[consent.ClientID] = consent
	}
	for _, g := range inForce {
		entryFor(g.ClientID).add(g.Scopes, g.Resources, g.CreatedAt)
	}
	for _, t := range tokens {
		if t.ClientID != "" {
			entryFor(t.ClientID).add(t.Scopes, nil, t.CreatedAt)
		}
	}
	return slices.SortedFunc(maps.Values(byClient), func(a, b *Consent) int { return strings.Compare(a.ClientID, b.ClientID) }), nil
}

// Trusts reports whether a client needs no consent, or still has something of the account.
func (m *Grants) Trusts(ctx context.Context, accountID string, c *client.Client) (bool, error) {
	if c.SkipConsent {
		return true, nil
	}
	all, err := m.Consents(ctx, accountID)
	if err != nil {
		return false, err
	}
	return slices.ContainsFunc(all, func(consent *Consent) bool { return consent.ClientID == c.ID }), nil
}

// WithdrawConsent ends all that a client has for an account, and the codes
// that it has not yet redeemed.
func (m *Grants) WithdrawConsent(ctx context.Context, accountID, clientID string) error {
	return m.store.Update(ctx, store.Shard(accountID), func(tx *store.Tx) error {
		consentRef(accountID, clientID).Delete(tx)
		if err := deleteCodes(tx, accountID, func(c *Code) bool { return c.ClientID == clientID }); err != nil {
			return err
		}
		if err := queueLogouts(tx, accountID, func(p *participant) bool { return p.ClientID == clientID }); err != nil {
			return err
		}
		if err := endWhere(tx, accountID, func(g *Grant) bool { return g.ClientID == clientID }); err != nil {
			return err
		}
		return endTokensWhere(tx, accountID, func(t *PersonalToken) bool { return t.ClientID != "" && t.ClientID == clientID })
	})
}

func deleteConsents(tx *store.Tx, accountID string) error {
	all, err := consents.All(tx, store.Shard(accountID), accountID)
	if err != nil {
		return fmt.Errorf("listing the consents: %w", err)
	}
	for _, consent := range all {
		consentRef(accountID, consent.ClientID).Delete(tx)
	}
	return nil
}
