package client

import (
	"errors"
	"testing"

	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func TestAStoredDenyIsListedAndKeptFromOlderReleases(t *testing.T) {
	s, _ := storetest.New(t)
	r := NewRegistry(s, nil)
	setDeny := func(groups ...string) error {
		_, err := r.Change(t.Context(), "app", func(c *Client) error {
			c.Deny = allow.Deny{Groups: groups}
			return nil
		})
		return err
	}
	expect := func(after string, err error, hasDeny bool) {
		t.Helper()
		storetest.Must(t, err)
		listed, err := r.StoredDenies(t.Context())
		storetest.Must(t, err)
		_, err = clientsVersion1.At(store.Directory, "app").Find(s.View(t.Context()))
		if (len(listed) == 1) != hasDeny || errors.Is(err, store.ErrNewerFormat) != hasDeny {
			t.Errorf("after %s: %d are listed, and an older release reads %v", after, len(listed), err)
		}
	}

	_, err := r.Create(t.Context(), &Client{ID: "app", RedirectURIs: []string{"https://app.example.test/in"}}, true)
	expect("creating the client", err, false)
	expect("adding deny", setDeny("guests"), true)
	expect("lifting it", setDeny(), false)
	expect("adding it again", setDeny("guests"), true)
	_, _, err = r.RotateSecret(t.Context(), "app", 0)
	expect("another change", err, true)
	expect("deleting the client", r.Delete(t.Context(), "app"), false)
}
