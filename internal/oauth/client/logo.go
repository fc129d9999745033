package client

import (
	"context"
	"fmt"

	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/store"
)

const logoIDLength = 22

// logos has the images of the clients that were made at run time. They are records
// of their own, since every token request reads its client.
var logos = store.Table[[]byte]{Name: "client-logo", Version: 1}

func logoRef(logoID string) store.Ref[[]byte] { return logos.At(store.Directory, logoID) }

// SetLogo gives a draft or a change an image file's content. An empty one removes the logo.
func (c *Client) SetLogo(image []byte) {
	c.LogoID = ""
	c.newLogo = image
}

// putLogo stores what [Client.SetLogo] was given, and drops the logo that it replaces.
func putLogo(tx *store.Tx, c *Client, logoIDBefore string) {
	if len(c.newLogo) > 0 {
		// With the client's id in the hash, no two clients share a record.
		c.LogoID = secret.Hash(c.ID + "\n" + string(c.newLogo))[:logoIDLength]
		logoRef(c.LogoID).Put(tx, &c.newLogo, store.Never)
	}
	if c.LogoID != logoIDBefore {
		deleteLogo(tx, logoIDBefore)
	}
}

func deleteLogo(tx *store.Tx, logoID string) {
	if logoID != "" {
		logoRef(logoID).Delete(tx)
	}
}

// StoredLogo returns the image that a run-time client's LogoID names, or nil.
func (r *Registry) StoredLogo(ctx context.Context, logoID string) ([]byte, error) {
	if len(logoID) != logoIDLength {
		return nil, nil
	}
	image, err := logoRef(logoID).Find(r.store.View(ctx))
	if err != nil {
		return nil, fmt.Errorf("reading the client's logo: %w", err)
	}
	if image == nil {
		return nil, nil
	}
	return *image, nil
}
