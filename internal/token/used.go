package token

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/store"
)

// MaxIDLength is the longest jti of a JWT that a client signs.
const MaxIDLength = 256

// nodeSkew keeps a used id on record for a node whose clock is behind.
const nodeSkew = time.Minute

// ErrUsed means that a JWT which is good once has come again.
var ErrUsed = errors.New("the JWT has been used before")

// UsedIDs is a table of the jti claims of single-use JWTs that others sign.
type UsedIDs store.Table[struct{}]

// Use records a signer's jti until its JWT expires. Of any number of calls, on any
// nodes, one succeeds and the rest get [ErrUsed]. signer has no space in it.
func (u UsedIDs) Use(ctx context.Context, s *store.Store, signer, jti string, expires time.Time) error {
	id := secret.Hash(signer + " " + jti)
	ref := store.Table[struct{}](u).At(store.Shard(id), id)
	return s.Update(ctx, ref.Partition, func(tx *store.Tx) error {
		used, err := ref.Find(tx)
		if err != nil {
			return fmt.Errorf("looking for an earlier use of the JWT: %w", err)
		}
		if used != nil {
			return ErrUsed
		}
		ref.Put(tx, &struct{}{}, expires.Add(nodeSkew))
		return nil
	})
}
