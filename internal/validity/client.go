package validity

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/postern-auth/postern/internal/directory"
)

// ClientType says whether a client has a secret (RFC 6749 §2.1).
type ClientType string

// The types of client.
const (
	PublicClient       ClientType = "public"
	ConfidentialClient ClientType = "confidential"
)

// Recipient is a client as it was when something was given to it.
type Recipient struct {
	ID         string
	Configured bool
	// Type is empty in older records. See [baseline].
	Type ClientType
	At   time.Time
}

// Client is what the rules need to know of a client as it is now.
type Client struct {
	ID          string
	Configured  bool
	Type        ClientType
	CreatedAt   time.Time
	SecretEpoch int64
	// MayActForItself says that it has the client credentials grant.
	MayActForItself bool
	// MayOutliveSession says that it may have grants that go on after sign-out.
	MayOutliveSession bool
	// CheckPerson applies its `allow` and `deny`.
	CheckPerson func(*directory.Person) error
}

// checkClient refuses a credential that its client could not be given today.
func (r *Rules) checkClient(ctx context.Context, c Credential, account *directory.Account, client *Client) error {
	if c.Recipient == nil {
		return nil
	}
	same, err := r.SameClient(ctx, *c.Recipient, client)
	if err != nil {
		return err
	}
	if !same {
		return errOtherClient
	}
	if account == nil {
		return checkService(c, client)
	}

	person, err := r.directory.Describe(ctx, account)
	if err != nil {
		return fmt.Errorf("reading the account's groups and organization: %w", err)
	}
	if err := client.CheckPerson(person); err != nil {
		return fmt.Errorf("%w: %w", errNotAllowed, err)
	}
	if c.SignIn == nil {
		return nil
	}
	if c.SignIn.Offline && !client.MayOutliveSession {
		return errNotOffline
	}
	if OwesSecondFactor(person, c.SignIn.MFA, false) {
		return errSecondFactor
	}
	return nil
}

func checkService(c Credential, client *Client) error {
	secretReplaced := c.Epoch != client.SecretEpoch
	if secretReplaced || !client.MayActForItself {
		return errService
	}
	return nil
}

// SameClient reports whether c is the client that was given something, and not a
// later client with its id. A public client never takes over what a confidential
// client was given, since anybody can act as a public client.
func (r *Rules) SameClient(ctx context.Context, was Recipient, c *Client) (bool, error) {
	if was.ID != c.ID || was.Configured != c.Configured {
		return false, nil
	}
	if was.At.Before(c.CreatedAt) {
		return false, nil
	}
	if c.Type == ConfidentialClient {
		return true, nil
	}
	if was.Type != "" {
		return was.Type == PublicClient, nil
	}
	base, err := r.baseline.Get(ctx)
	if err != nil {
		return false, err
	}
	return !slices.Contains(base.ConfidentialClients, c.ID), nil
}
