package client

import (
	"cmp"
	"context"
	"fmt"
	"strconv"

	"github.com/google/uuid"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/store"
)

// ErrRegistrationOff means that the config lets no client register itself.
var ErrRegistrationOff = fault.Coded(fault.NotFound, "not_found", "dynamic client registration is off")

// Registrations take the slots of a ring buffer in turn, and each evicts the slot's
// earlier client if that is still unused. So a flood takes bounded room and, unlike
// with a quota, cannot block later registrations.
type (
	ringPosition struct {
		Next int `json:"next"`
	}
	ringSlot struct {
		ClientID string `json:"client_id"`
	}
)

var (
	ringPositionRef = store.Table[ringPosition]{Name: "registration-ring", Version: 1}.At(store.Directory)
	ringSlots       = store.Table[ringSlot]{Name: "registration-slot", Version: 1}
)

// Register stores a client that describes itself (RFC 7591). The secret is
// empty for a public client, and for one with keys.
func (r *Registry) Register(ctx context.Context, m Metadata) (c *Client, clientSecret string, err error) {
	if !r.unknown.Registration {
		return nil, "", ErrRegistrationOff
	}
	if c, err = m.toClient(uuid.NewString()); err != nil {
		return nil, "", err
	}
	if m.AuthMethod != AuthNone && !c.HasKeys() {
		clientSecret = c.addSecret()
	}
	c.Unused = true
	c.CreatedAt = r.store.Now()
	c.LapsesAt = c.CreatedAt.Add(unusedLifetime)
	err = r.store.Update(ctx, store.Directory, func(tx *store.Tx) error {
		refToWrite(c).PutNoNotify(tx, c, c.LapsesAt)
		return r.takeSlot(tx, c)
	})
	if err != nil {
		return nil, "", fmt.Errorf("storing the registration: %w", err)
	}
	return r.unknown.applyTo(c), clientSecret, nil
}

func (r *Registry) takeSlot(tx *store.Tx, c *Client) error {
	position, err := ringPositionRef.Find(tx)
	if err != nil {
		return fmt.Errorf("reading the position in the ring of registrations: %w", err)
	}
	index := cmp.Or(position, new(ringPosition)).Next % r.unknown.MaxUnused
	slotRef := ringSlots.At(store.Directory, strconv.Itoa(index))
	slot, err := slotRef.Find(tx)
	if err != nil {
		return fmt.Errorf("reading a slot in the ring of registrations: %w", err)
	}
	slotRef.Put(tx, &ringSlot{ClientID: c.ID}, c.LapsesAt)
	ringPositionRef.Put(tx, &ringPosition{Next: index + 1}, c.LapsesAt)
	if slot == nil {
		return nil
	}
	earlier, err := Ref(slot.ClientID).Find(tx)
	if err != nil {
		return fmt.Errorf("reading the slot's earlier client: %w", err)
	}
	if earlier != nil && earlier.Unused {
		Ref(earlier.ID).Delete(tx)
	}
	return nil
}
