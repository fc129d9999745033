package client

import (
	"context"
	"errors"
	"fmt"

	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/store"
)

// ErrNoClient means that no client has that id.
var ErrNoClient = fault.New(fault.NotFound, "there is no such client")

// Version 2 added the options that an earlier release must not overlook. That release refuses
// such a record, and still reads every other client, since those are written as version 1.
var (
	clients         = store.Table[Client]{Name: "client", Version: 2, Watch: store.WatchRecords}
	clientsVersion1 = store.Table[Client]{Name: clients.Name, Version: 1, Watch: clients.Watch}
)

// Ref locates a stored client, for reading it together with other records.
func Ref(id string) store.Ref[Client] { return clients.At(store.Directory, id) }

// refToWrite is [Ref] in the oldest version that holds all of a client.
func refToWrite(c *Client) store.Ref[Client] {
	// Overlooked, keys would leave a public client, and a claim may be what limits a person in the app.
	needsVersion2 := !c.Deny.IsZero() || c.HasKeys() || c.RequirePAR || len(c.Claims) > 0
	if needsVersion2 {
		return Ref(c.ID)
	}
	return clientsVersion1.At(store.Directory, c.ID)
}

// Registry finds and keeps clients: configured, made at run time, or unverified.
type Registry struct {
	store        *store.Store
	configured   map[string]*Client
	unknown      Unknown
	documents    *documents
	storedDenies *store.Cached[[]*allow.Deny]
}

// NewRegistry returns a registry. The configured clients are already normalized.
func NewRegistry(s *store.Store, configured []*Client) *Registry {
	r := &Registry{store: s, configured: map[string]*Client{}}
	r.storedDenies = store.NewCached(s, r.loadDenies, denies.Topic(store.Directory))
	for _, c := range configured {
		c.Configured = true
		r.configured[c.ID] = c
	}
	return r
}

// Get returns a client, which the caller must not modify, or [ErrNoClient].
// It makes no outside call.
func (r *Registry) Get(tx *store.Tx, id string) (*Client, error) {
	if c := r.configured[id]; c != nil {
		return c, nil
	}
	if id == "" || len(id) > MaxURILength {
		return nil, ErrNoClient
	}
	c, err := Ref(id).Find(tx)
	switch {
	case err != nil:
		return nil, fmt.Errorf("reading the client: %w", err)
	case c == nil, r.unknown.disables(c):
		return nil, ErrNoClient
	}
	return r.unknown.applyTo(c), nil
}

// Resolve is [Registry.Get] for the start of an authorization: an id that is
// the URL of a metadata document is fetched. A document that cannot be used
// gives an error that wraps [ErrNoClient].
func (r *Registry) Resolve(ctx context.Context, id string) (*Client, error) {
	stored, err := r.Get(r.store.View(ctx), id)
	if !isDocumentURL(id) || !r.unknown.allows(id) {
		return stored, err
	}
	if err != nil && !errors.Is(err, ErrNoClient) {
		return nil, err
	}
	c, err := r.documents.resolve(ctx, id)
	if err != nil {
		return nil, err
	}
	c.Unused = stored == nil
	c.CreatedAt = r.store.Now()
	if stored != nil {
		c.CreatedAt = stored.CreatedAt
	}
	return r.unknown.applyTo(c), nil
}
