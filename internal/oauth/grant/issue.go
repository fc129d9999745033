package grant

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/signin/session"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/validity"
)

// signingMargin keeps a grant a little longer than its token, which is signed a moment later.
const signingMargin = time.Minute

// Request is what an authenticated client asks of the token endpoint, whatever the grant type.
type Request struct {
	Client *client.Client
	// Scopes, if any, narrow the access token.
	Scopes []string
	// Resource is canonical. It may be empty unless several were granted.
	Resource string
	// KeyThumbprint names the key of the request's DPoP proof, if it has one.
	KeyThumbprint string
}

// Issued is a grant that has just been made or refreshed, ready to be signed
// for. Its Request says what this access token gets.
type Issued struct {
	Request
	Grant *Grant
	// Person is nil for a service.
	Person       *directory.Person
	Nonce        string
	RefreshToken string
}

// narrow returns what a request gets of a grant, within what its client may have now.
func (g *Grant) narrow(req Request) (*Issued, error) {
	if excess := Without(req.Scopes, g.Scopes); len(excess) > 0 {
		return nil, refuseExcessScopes(req.Client, excess)
	}
	if len(req.Scopes) == 0 {
		req.Scopes = g.Scopes
	}
	req.Scopes = Intersect(req.Scopes, req.Client.Scopes)
	if req.Resource == "" && len(g.Resources) == 1 {
		req.Resource = g.Resources[0]
	}
	needsResource := req.Resource != "" || len(g.Resources) > 0
	resourceAllowed := slices.Contains(g.Resources, req.Resource) && req.Client.MayRequestResource(req.Resource)
	if needsResource && !resourceAllowed { // RFC 8707 §2.2
		return nil, g.refuseResource(req)
	}
	return &Issued{Request: req, Grant: g}, nil
}

// issueOrRefuse commits what fn wrote even when it refuses with [ErrInvalid],
// since such a refusal may use up a code or end a grant.
func (m *Grants) issueOrRefuse(ctx context.Context, p store.Partition, fn func(*store.Tx) (*Issued, error)) (*Issued, error) {
	var issued *Issued
	var outcome error
	err := m.store.Update(ctx, p, func(tx *store.Tx) error {
		issued, outcome = fn(tx)
		if errors.Is(outcome, ErrInvalid) {
			return nil
		}
		return outcome
	})
	if err != nil {
		return nil, err
	}
	return issued, outcome
}

// owner returns the person behind a grant, if they may still have tokens from it.
func (m *Grants) owner(tx *store.Tx, g *Grant, c *client.Client) (*directory.Person, error) {
	person, err := m.directory.Person(tx, g.AccountID)
	switch {
	case errors.Is(err, directory.ErrNoAccount):
		return nil, invalid("the account was deleted")
	case err != nil:
		return nil, err
	}
	if err := m.checkValidity(tx, g.Credential(), person.Account, c); err != nil {
		return nil, err
	}
	return person, nil
}

// checkValidity turns a refusal by the validity rules into [ErrInvalid].
func (m *Grants) checkValidity(tx *store.Tx, credential validity.Credential, account *directory.Account, c *client.Client) error {
	_, err := m.rules.Check(tx.Context(), credential, account, c.ForValidity())
	if errors.Is(err, validity.ErrRefused) {
		return invalid(err.Error())
	}
	return err
}

// prepare returns what a request gets of a person's grant.
func (m *Grants) prepare(tx *store.Tx, g *Grant, req Request) (*Issued, error) {
	person, err := m.owner(tx, g, req.Client)
	if err != nil {
		return nil, err
	}
	issued, err := g.narrow(req)
	if err != nil {
		return nil, err
	}
	issued.Person = person
	return issued, nil
}

// issue stores a person's grant, new or refreshed, for as long as its next tokens last.
// replaced is the refresh token that the request has used up, if any.
func (m *Grants) issue(tx *store.Tx, g *Grant, req Request, replaced string) (*Issued, error) {
	issued, err := m.prepare(tx, g, req)
	if err != nil {
		return nil, err
	}
	g.UsedAt = tx.Now()
	// The last access token may come at the end of the grace.
	lifetime := req.Client.Grace() + m.AccessTokenLifetime(req.Client) + signingMargin
	if req.Client.MayUse(client.GrantRefresh) {
		if issued.RefreshToken, err = m.rotateRefreshToken(tx, g, req, replaced); err != nil {
			return nil, err
		}
		lifetime = max(lifetime, m.lifetimes.RefreshToken)
	}
	// No cache needs to hear of it: the earlier access tokens stay as good as they were.
	g.refToWrite().PutNoNotify(tx, g, tx.Now().Add(lifetime))
	return issued, nil
}

// requireSession refuses terms whose session has ended or run out.
func (m *Grants) requireSession(tx *store.Tx, terms *Terms) error {
	sessionRef := session.Ref(terms.AccountID, terms.SessionID)
	accountRef := directory.AccountRef(terms.AccountID)
	if err := tx.Prefetch(sessionRef.Key, accountRef.Key); err != nil {
		return fmt.Errorf("reading the session and account: %w", err)
	}
	found, err := sessionRef.Find(tx)
	if err != nil {
		return fmt.Errorf("reading the session: %w", err)
	}
	if found == nil {
		return invalid("the session has ended")
	}
	account, err := accountRef.Find(tx)
	if err != nil {
		return fmt.Errorf("reading the account: %w", err)
	}
	if account == nil {
		return invalid("the account was deleted")
	}
	return m.checkValidity(tx, m.lifetimes.Session.Credential(found), account, nil)
}
