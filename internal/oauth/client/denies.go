package client

import (
	"context"
	"fmt"

	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/store"
)

// denies has a copy of each stored client's `deny`, so that a sign-in need not
// read every client to learn which groups it must ask for.
var denies = store.Table[allow.Deny]{Name: "client-deny", Version: 1, Watch: store.WatchTable}

func denyRef(clientID string) store.Ref[allow.Deny] { return denies.At(store.Directory, clientID) }

// put writes a client that was made at run time, with the copy of its `deny`.
func put(tx *store.Tx, c *Client) {
	refToWrite(c).Put(tx, c, store.Never)
	if c.Deny.IsZero() {
		denyRef(c.ID).Delete(tx)
	} else {
		denyRef(c.ID).Put(tx, &c.Deny, store.Never)
	}
}

// StoredDenies returns the `deny` of each client that was made at run time and
// has one. The caller must not modify them.
func (r *Registry) StoredDenies(ctx context.Context) ([]*allow.Deny, error) {
	all, err := r.storedDenies.Get(ctx)
	if err != nil {
		return nil, fmt.Errorf("reading the clients' deny rules: %w", err)
	}
	return *all, nil
}

func (r *Registry) loadDenies(ctx context.Context) (*[]*allow.Deny, error) {
	all, err := denies.All(r.store.View(ctx), store.Directory)
	return &all, err
}
