package grant

import (
	"context"
	"fmt"
	"net/url"
	"regexp"
	"time"

	"github.com/google/uuid"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/param"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/signin/session"
	"github.com/postern-auth/postern/internal/store"
)

const (
	codePurpose = "authorization code"
	// replayWindow is how long a redeemed code, if presented again, ends its grant.
	// After that, a code found in a browser's history is harmless.
	replayWindow = time.Hour
)

// RFC 7636 §4.1.
var verifierPattern = regexp.MustCompile(`^[A-Za-z0-9._~-]{43,128}$`)

// Code is an authorization code (RFC 6749 §4.1.2), or a device's approval. It has
// the id that its grant will have.
type Code struct {
	ID   string `json:"id"`
	Hash string `json:"hash"`
	Terms
	RedirectURI string `json:"redirect_uri,omitempty"`
	Challenge   string `json:"challenge,omitempty"`
	Nonce       string `json:"nonce,omitempty"`
	// KeyThumbprint, if set, is the only DPoP key that can redeem it (RFC 9449 §10).
	KeyThumbprint string    `json:"key_thumbprint,omitempty"`
	CreatedAt     time.Time `json:"created_at"`
}

var codes = store.Table[Code]{Name: "code", Version: 1}

func codeRef(accountID, id string) store.Ref[Code] {
	return codes.At(store.Shard(accountID), accountID, id)
}

// codeLocator names all that redeeming a code reads, so that one round trip fetches it.
type codeLocator struct {
	AccountID string `json:"account_id"`
	SessionID string `json:"session_id"`
	ID        string `json:"id"`
}

// IssueCode stores a code and returns its text. Unless the person has just
// approved it, it needs their earlier consent, or returns [ErrConsentRequired].
func (m *Grants) IssueCode(ctx context.Context, c *client.Client, code *Code, approved bool) (string, error) {
	keys, err := m.keyring.Keys(ctx)
	if err != nil {
		return "", fmt.Errorf("loading the keys: %w", err)
	}
	code.ID = uuid.NewString()
	text, err := keys.NewOpaque(codePurpose, code.AccountID, code.ID, code.SessionID)
	if err != nil {
		return "", fmt.Errorf("making the code: %w", err)
	}
	code.Hash = secret.Hash(text)
	// One transaction, so that no code slips out while consent is being withdrawn.
	return text, m.store.Update(ctx, store.Shard(code.AccountID), func(tx *store.Tx) error {
		code.put(tx, tx.Now().Add(m.lifetimes.Code))
		if approved {
			return m.rememberConsent(tx, c, &code.Terms, code.RedirectURI)
		}
		return m.requireConsent(tx, c, code)
	})
}

func (c *Code) put(tx *store.Tx, expires time.Time) {
	c.CreatedAt = tx.Now()
	codeRef(c.AccountID, c.ID).PutNoNotify(tx, c, expires)
}

// Exchange is what a client presents with a code.
type Exchange struct {
	Code        string
	RedirectURI string
	Verifier    string
}

// ParseExchange reads the parameters of RFC 6749 §4.1.3 and RFC 7636 §4.5.
func ParseExchange(c *client.Client, params url.Values) (Exchange, error) {
	required := []string{"code"}
	if !c.Profile.Rules().RedirectURIOptional {
		required = append(required, "redirect_uri")
	}
	if !c.PKCEOptional {
		required = append(required, "code_verifier")
	}
	if err := param.Require(params, required...); err != nil {
		return Exchange{}, err
	}
	return Exchange{Code: params.Get("code"), RedirectURI: params.Get("redirect_uri"), Verifier: params.Get("code_verifier")}, nil
}

// Redeem exchanges a code for its grant. Of any number of callers at most one succeeds.
func (m *Grants) Redeem(ctx context.Context, req Request, exchange Exchange) (*Issued, error) {
	keys, err := m.keyring.Keys(ctx)
	if err != nil {
		return nil, fmt.Errorf("loading the keys: %w", err)
	}
	var at codeLocator
	if !keys.ReadOpaque(codePurpose, exchange.Code, &at.AccountID, &at.ID, &at.SessionID) {
		return nil, invalid("not a code")
	}
	return m.redeemAt(ctx, at, req, exchange, func(tx *store.Tx) error { return at.refuseReplay(tx, req.Client, exchange) })
}

// refuseReplay refuses a code that is no longer stored, and ends the grant that
// it recently became (RFC 6749 §4.1.2).
func (at codeLocator) refuseReplay(tx *store.Tx, c *client.Client, exchange Exchange) error {
	ref := Ref(at.AccountID, at.ID)
	g, err := ref.Find(tx)
	if err != nil {
		return fmt.Errorf("reading the code's grant: %w", err)
	}
	if g == nil || tx.Now().Sub(g.CreatedAt) >= replayWindow {
		return invalid("the code is spent, expired or withdrawn")
	}
	if g.isOwnRepeat(c, exchange, tx.Now()) {
		return badRequest("The code was exchanged a moment ago. The token from that exchange still works.")
	}
	ref.Delete(tx)
	return replayed("The code was used before, so the tokens that it gave are ended.")
}

// isOwnRepeat reports whether the program that has just redeemed a grant's code is sending it
// again, as when a browser loads the loopback callback twice. Only that program has the verifier.
func (g *Grant) isOwnRepeat(c *client.Client, exchange Exchange, now time.Time) bool {
	return g.ClientID == c.ID && now.Sub(g.UsedAt) <= raceWindow && secret.Matches(exchange.Verifier, g.Challenge)
}

// redeemAt turns a code into its grant. A wrong exchange uses the code up too.
// refuseMissing gives the refusal if there is no such code.
func (m *Grants) redeemAt(
	ctx context.Context, at codeLocator, req Request, exchange Exchange, refuseMissing func(*store.Tx) error,
) (*Issued, error) {
	ref := codeRef(at.AccountID, at.ID)
	issued, err := m.issueOrRefuse(ctx, ref.Partition, func(tx *store.Tx) (*Issued, error) {
		if err := tx.Prefetch(ref.Key, session.Ref(at.AccountID, at.SessionID).Key, directory.AccountRef(at.AccountID).Key); err != nil {
			return nil, fmt.Errorf("reading the code, session and account: %w", err)
		}
		code, err := ref.Find(tx)
		if err != nil {
			return nil, fmt.Errorf("reading the code: %w", err)
		}
		if code == nil {
			return nil, refuseMissing(tx)
		}
		ref.Delete(tx)
		if err := code.check(req, exchange); err != nil {
			return nil, err
		}
		if err := m.requireSession(tx, &code.Terms); err != nil {
			return nil, err
		}
		// The grant dates from its code, so a client that was made since cannot redeem it.
		g := &Grant{ID: code.ID, Terms: code.Terms, CreatedAt: code.CreatedAt}
		if req.Client.Profile.Rules().RepeatsExchanges {
			g.Challenge = code.Challenge
		}
		issued, err := m.issue(tx, g, req, "")
		if err != nil {
			return nil, err
		}
		issued.Nonce = code.Nonce
		m.addParticipant(tx, issued)
		return issued, nil
	})
	if err != nil {
		return nil, err
	}
	m.trimSometimes(ctx, issued.Grant.AccountID, MaxPerAccount)
	return issued, nil
}

// check applies RFC 6749 §4.1.3.
func (c *Code) check(req Request, exchange Exchange) error {
	redirectURIImplied := exchange.RedirectURI == "" && req.Client.Profile.Rules().RedirectURIOptional
	switch {
	case !secret.Matches(exchange.Code, c.Hash):
		return invalid("not the code that was issued")
	case c.ClientID != req.Client.ID:
		return badRequest("The code was issued to another client.")
	case c.RedirectURI != exchange.RedirectURI && !redirectURIImplied:
		return badRequest("redirect_uri " + param.Quote(exchange.RedirectURI) + " differs from the authorization request's. Set one address in the app.")
	case c.KeyThumbprint != "" && c.KeyThumbprint != req.KeyThumbprint: // RFC 9449 §10
		return badRequest("The DPoP key is not the one of dpop_jkt.")
	}
	return c.checkVerifier(exchange.Verifier)
}

// checkVerifier applies RFC 7636 §4.6.
func (c *Code) checkVerifier(verifier string) error {
	switch {
	case c.Challenge == "" && verifier == "":
		return nil
	case c.Challenge == "": // a downgrade (RFC 9700 §4.8.2)
		return badRequest("code_verifier was sent, but the authorization request had no code_challenge.")
	case !verifierPattern.MatchString(verifier) || !secret.Matches(verifier, c.Challenge):
		return badRequest("code_verifier is not the 43 to 128 characters behind code_challenge.")
	}
	return nil
}

func deleteCodes(tx *store.Tx, accountID string, match func(*Code) bool) error {
	all, err := codes.All(tx, store.Shard(accountID), accountID)
	if err != nil {
		return fmt.Errorf("listing the codes: %w", err)
	}
	for _, code := range all {
		if match(code) {
			codeRef(accountID, code.ID).Delete(tx)
		}
	}
	return nil
}
