package client

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/store"
)

// MaxApprovedPerAccount is how many unverified clients one account can keep in the store.
const MaxApprovedPerAccount = 20

// approvals lists the unverified clients that an account keeps, least recently approved first.
type approvals struct {
	Clients []approvedClient `json:"clients"`
}

type approvedClient struct {
	ID string `json:"id"`
	// CreatedAt tells the client from a later one with its id.
	CreatedAt time.Time `json:"created_at"`
}

var approvalLists = store.Table[approvals]{Name: "approved-clients", Version: 1}

// Approver is an account that approves a client.
type Approver struct {
	AccountID string
	// Uses lists the clients that have a grant of the account. They are the last to be evicted.
	Uses []string
}

// MarkUsed keeps an unverified client that a person has just approved, so that
// [Registry.Get] finds it. It does nothing for any other client.
func (r *Registry) MarkUsed(ctx context.Context, c *Client, by Approver) error {
	if !c.Unverified {
		return nil
	}
	return r.store.Update(ctx, store.Directory, func(tx *store.Tx) error {
		record, err := recordToKeep(tx, c)
		if err != nil {
			return err
		}
		if countsApprovers := record.Unused || record.Approvers > 0; countsApprovers {
			if err := by.addToList(tx, record); err != nil {
				return err
			}
		}
		// These come from the config at each read.
		record.Scopes = nil
		record.Resources = nil
		record.Allow = allow.Rules{}
		record.Deny = allow.Deny{}
		record.RefreshGrace = nil

		record.Unused = false
		record.LapsesAt = tx.Now().Add(usedLifetime)
		refToWrite(record).PutNoNotify(tx, record, record.LapsesAt)
		return nil
	})
}

// recordToKeep returns what to store for an approved client: a registration as it
// is stored, and a metadata document as it was just fetched.
func recordToKeep(tx *store.Tx, c *Client) (*Client, error) {
	stored, err := Ref(c.ID).Find(tx)
	if err != nil {
		return nil, fmt.Errorf("reading the client: %w", err)
	}
	record := *c
	switch {
	case stored == nil && isDocumentURL(c.ID) && c.Unused: // its first approval
		return &record, nil
	case stored == nil: // removed since it was looked up
		return nil, ErrNoClient
	case isDocumentURL(c.ID):
		record.CreatedAt = stored.CreatedAt
		record.Unused = stored.Unused
		record.Approvers = stored.Approvers
	default:
		record = *stored
	}
	return &record, nil
}

// addToList adds a client to the approver's list, and evicts another if the list is full.
func (by Approver) addToList(tx *store.Tx, c *Client) error {
	ref := approvalLists.At(store.Directory, by.AccountID)
	list, err := ref.Find(tx)
	if err != nil {
		return fmt.Errorf("reading the account's approved clients: %w", err)
	}
	list = cmp.Or(list, new(approvals))
	if !slices.ContainsFunc(list.Clients, func(a approvedClient) bool { return a.is(c) }) {
		c.Approvers++
	}
	list.Clients = slices.DeleteFunc(list.Clients, func(a approvedClient) bool { return a.ID == c.ID })
	if len(list.Clients) >= MaxApprovedPerAccount {
		firstIdle := slices.IndexFunc(list.Clients, func(a approvedClient) bool { return !slices.Contains(by.Uses, a.ID) })
		evicted := max(firstIdle, 0)
		if err := list.Clients[evicted].removeApprover(tx); err != nil {
			return err
		}
		list.Clients = slices.Delete(list.Clients, evicted, evicted+1)
	}
	list.Clients = append(list.Clients, approvedClient{ID: c.ID, CreatedAt: c.CreatedAt})
	ref.Put(tx, list, tx.Now().Add(usedLifetime))
	return nil
}

func (a approvedClient) is(c *Client) bool { return a.ID == c.ID && a.CreatedAt.Equal(c.CreatedAt) }

// removeApprover counts one approver less, and deletes a client that has none left.
func (a approvedClient) removeApprover(tx *store.Tx) error {
	c, err := Ref(a.ID).Find(tx)
	if err != nil {
		return fmt.Errorf("reading an approved client: %w", err)
	}
	if c == nil || !a.is(c) || c.Approvers == 0 {
		return nil
	}
	c.Approvers--
	if c.Approvers == 0 {
		Ref(c.ID).Delete(tx)
	} else {
		refToWrite(c).PutNoNotify(tx, c, c.LapsesAt)
	}
	return nil
}

// ForgetApprover withdraws an account's approvals of unverified clients, in the transaction that deletes the account.
func ForgetApprover(tx *store.Tx, accountID string) error {
	ref := approvalLists.At(store.Directory, accountID)
	list, err := ref.Find(tx)
	if err != nil {
		return fmt.Errorf("reading the account's approved clients: %w", err)
	}
	if list == nil {
		return nil
	}
	ref.Delete(tx)
	for _, a := range list.Clients {
		if err := a.removeApprover(tx); err != nil {
			return err
		}
	}
	return nil
}
