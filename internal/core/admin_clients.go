package core

import (
	"context"

	"github.com/postern-auth/postern/internal/event/webhook"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/oauth/client"
)

var errPrivateJWKSURL = fault.New(fault.Invalid,
	"jwks_url: only the config and `caddy postern client` may name a private address; give the keys themselves as `jwks`")

// mayNamePrivateURLs reports whether Postern will call a private address that this
// administrator gives it. Only the operator's own URLs may lead into the server's network.
func (a Admin) mayNamePrivateURLs() bool { return a.operator }

// AddWebhook stores a webhook endpoint, and returns it with its secret.
func (a Admin) AddWebhook(ctx context.Context, draft webhook.Endpoint) (*webhook.Endpoint, error) {
	draft.PublicOnly = !a.mayNamePrivateURLs()
	return a.core.Webhooks.Add(ctx, draft)
}

// CreateClient stores a client and returns its secret, if it gets one. See [wantsSecret].
func (a Admin) CreateClient(ctx context.Context, draft *client.Client, public *bool) (secret string, err error) {
	if err := a.applyPreset(draft, ""); err != nil {
		return "", err
	}
	if err := a.restrictNewURLs(draft, &client.Client{}); err != nil {
		return "", err
	}
	if !a.operator {
		draft.CreatedBy = a.caller.Person.ID
	}
	withSecret, err := wantsSecret(draft, public)
	if err != nil {
		return "", err
	}
	return a.core.Clients.Create(ctx, draft, withSecret)
}

// wantsSecret says whether a new client gets a secret. One with keys never does. If public
// is nil, neither does a native client, or an app that cannot keep a secret.
func wantsSecret(draft *client.Client, public *bool) (bool, error) {
	if draft.HasKeys() {
		if public != nil && *public {
			return false, fault.New(fault.Invalid, "public: a client with `jwks` or `jwks_url` is not public; leave one of them out")
		}
		return false, nil
	}
	isPublic := draft.Profile.Rules().RunsOnDevice
	if p := draft.Preset(); p != nil {
		isPublic = p.Public
	}
	SetIfGiven(&isPublic, public)
	return !isPublic, nil
}

// ChangeClient changes a client that was made at run time, and returns it as stored.
func (a Admin) ChangeClient(ctx context.Context, id string, change func(*client.Client)) (*client.Client, error) {
	return a.core.Clients.Change(ctx, id, func(c *client.Client) error {
		before := *c
		if owesPreset := c.Edit(change); owesPreset {
			if err := c.CheckNotEmptied(); err != nil {
				return err
			}
			if err := a.applyPreset(c, before.BackchannelLogoutURI); err != nil {
				return err
			}
		}
		return a.restrictNewURLs(c, &before)
	})
}

// applyPreset leaves out a preset's back-channel logout URI that this administrator
// may not name. The app works without it, and [Core.ClientWarnings] says so.
func (a Admin) applyPreset(c *client.Client, logoutURIBefore string) error {
	ownURI := c.BackchannelLogoutURI
	if err := c.ApplyPreset(); err != nil {
		return err
	}
	addedByPreset := c.BackchannelLogoutURI != ownURI && c.BackchannelLogoutURI != logoutURIBefore
	if addedByPreset && a.checkURL(c.BackchannelLogoutURI) != nil {
		c.BackchannelLogoutURI = ""
		c.BackchannelPublicOnly = true
	}
	return nil
}

// restrictNewURLs applies [Admin.mayNamePrivateURLs] to the URLs that Postern calls for
// a client. One that has not changed stays as trusted as whoever set it.
func (a Admin) restrictNewURLs(c, before *client.Client) error {
	if c.BackchannelLogoutURI != before.BackchannelLogoutURI {
		c.BackchannelPublicOnly = !a.mayNamePrivateURLs()
		if err := a.checkURL(c.BackchannelLogoutURI); err != nil {
			return err
		}
	}
	if c.JWKSURL != before.JWKSURL {
		c.JWKSPublicOnly = !a.mayNamePrivateURLs()
		if a.checkURL(c.JWKSURL) != nil {
			return errPrivateJWKSURL
		}
	}
	return nil
}

// checkURL refuses an address that is plainly private, unless this administrator may name one.
func (a Admin) checkURL(address string) error {
	if address == "" || a.mayNamePrivateURLs() {
		return nil
	}
	return a.core.Webhooks.CheckPublic(address)
}

// ClientWarnings says what an administrator should know about a client that is valid all the same.
func (c *Core) ClientWarnings(of *client.Client) []string {
	warnings := of.Warnings()
	presetURI := of.PresetBackchannelURI()
	lacksURI := presetURI != "" && of.BackchannelLogoutURI == ""
	if lacksURI && of.BackchannelPublicOnly && c.Webhooks.CheckPublic(presetURI) != nil {
		warnings = append(warnings, "the app is not told when someone signs out, since its address is private; whoever runs the server can "+
			"allow that with: caddy postern client set "+of.ID+" --backchannel-logout-uri "+presetURI)
	}
	return warnings
}
