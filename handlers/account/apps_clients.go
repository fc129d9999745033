package account

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/urls"
)

const clientPageSize = 1000

// clientsOf lists the clients that admit a person.
func (h handler) clientsOf(ctx context.Context, person *directory.Person) ([]*client.Client, error) {
	var all []*client.Client
	var after string
	for {
		clients, next, err := h.Clients.List(ctx, after, clientPageSize)
		if err != nil {
			return nil, fmt.Errorf("listing the clients: %w", err)
		}
		all = append(all, clients...)
		if next == "" {
			return slices.DeleteFunc(all, func(c *client.Client) bool { return c.CheckPerson(person) != nil }), nil
		}
		after = next
	}
}

// withClients gives each client a tile, unless its address is behind a gate that is closed to the person.
func (h handler) withClients(tiles []tile, clients []*client.Client, closed []web.App) []tile {
	// Those that state their address come first, since the others may turn out to be parts of them.
	stated := slices.DeleteFunc(slices.Clone(clients), func(c *client.Client) bool { return c.AppURL == "" })
	guessed := slices.DeleteFunc(clients, func(c *client.Client) bool { return c.AppURL != "" })
	for _, c := range slices.Concat(stated, guessed) {
		home := homeOf(c)
		if home == nil || slices.ContainsFunc(closed, func(app web.App) bool { return app.Contains(home.URL()) }) {
			continue
		}
		if c.AppURL == "" {
			home.Path = innermostPath(tiles, home)
		}
		i := slices.IndexFunc(tiles, func(t tile) bool { return t.Contains(home.URL()) && home.Contains(t.URL()) })
		if i < 0 {
			i = len(tiles)
			tiles = append(tiles, tile{App: *home})
		}
		if tiles[i].clientName == "" {
			tiles[i].clientName = c.DisplayName()
			tiles[i].clientLogo = h.logoURL(c)
		}
	}
	return tiles
}

// innermostPath returns the longest path of a tile that contains an address, or else the root.
func innermostPath(tiles []tile, address *web.App) string {
	path := "/"
	for _, t := range tiles {
		if t.Contains(address.URL()) && len(t.Path) > len(path) {
			path = t.Path
		}
	}
	return path
}

// homeOf returns a client's `app_url`, or else the address that it sends people back to. It
// returns nothing for one that no operator vouches for, or that runs on the person's own device.
func homeOf(c *client.Client) *web.App {
	if c.Unverified || c.Profile.Rules().RunsOnDevice {
		return nil
	}
	if c.AppURL != "" {
		return webAddress(c.AppURL)
	}
	for _, uri := range c.RedirectURIs {
		if home := webAddress(uri); home != nil && !belongsToDeviceApp(c, uri, home.Origin.Hostname()) {
			return home
		}
	}
	return nil
}

// belongsToDeviceApp reports whether a redirect URI on the web is that of a phone or desktop app.
func belongsToDeviceApp(c *client.Client, uri, host string) bool {
	if p := c.Preset(); p != nil && slices.Contains(p.RedirectURIs, uri) {
		return true
	}
	onOwnDevice := urls.Loopback(host) && !strings.HasSuffix(host, ".localhost")
	return onOwnDevice && !c.Confidential()
}

// webAddress returns nil for a URI that is neither http nor https.
func webAddress(uri string) *web.App {
	u, err := url.Parse(uri)
	if err != nil {
		return nil
	}
	origin, err := urls.ParseOrigin(u.Scheme + "://" + u.Host)
	if err != nil {
		return nil
	}
	return &web.App{Origin: origin, Path: "/" + strings.TrimPrefix(u.Path, "/")}
}
