package token

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"

	"github.com/google/uuid"

	"github.com/postern-auth/postern/internal/secret"
)

// An opaque token is some UUIDs, 32 random bytes and a MAC. The UUIDs say where
// its records are, so one round trip fetches them all. The MAC lets a made-up
// token be refused without asking the store.
const (
	idSize  = len(uuid.UUID{})
	macSize = 16
)

var opaqueEncoding = base64.RawURLEncoding.Strict()

// NewOpaque returns a random token for one purpose that carries the given UUIDs.
func (k *Keys) NewOpaque(purpose string, ids ...string) (string, error) {
	return k.opaque(purpose, secret.Bytes(), ids)
}

// NextOpaque is [Keys.NewOpaque], but gives the same token each time for the same
// earlier one. Nobody can work it out without the site's key.
func (k *Keys) NextOpaque(purpose, earlier string, ids ...string) (string, error) {
	return k.opaque(purpose, k.fullMAC("successor of "+purpose, []byte(earlier)), ids)
}

func (k *Keys) opaque(purpose string, random []byte, ids []string) (string, error) {
	var body []byte
	for _, text := range ids {
		id, err := uuid.Parse(text)
		if err != nil {
			return "", fmt.Errorf("parsing an id for the token: %w", err)
		}
		body = append(body, id[:]...)
	}
	body = append(body, random...)
	return opaqueEncoding.EncodeToString(append(body, k.mac(purpose, body)...)), nil
}

// ReadOpaque reports whether this site made the token for that purpose, and if
// so fills ids. It does not say whether the token is still good.
func (k *Keys) ReadOpaque(purpose, text string, ids ...*string) bool {
	size := len(ids)*idSize + secret.Size
	if len(text) != opaqueEncoding.EncodedLen(size+macSize) {
		return false
	}
	raw, err := opaqueEncoding.DecodeString(text)
	if err != nil || len(raw) != size+macSize { // the decoder skips line breaks
		return false
	}
	if !hmac.Equal(raw[size:], k.mac(purpose, raw[:size])) {
		return false
	}
	for i, id := range ids {
		*id = uuid.UUID(raw[i*idSize:]).String()
	}
	return true
}

func (k *Keys) mac(purpose string, body []byte) []byte { return k.fullMAC(purpose, body)[:macSize] }

func (k *Keys) fullMAC(purpose string, body []byte) []byte {
	mac := hmac.New(sha256.New, k.macKey)
	mac.Write(append([]byte(purpose), 0))
	mac.Write(body)
	return mac.Sum(nil)
}
