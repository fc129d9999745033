package account

import (
	"cmp"
	"context"
	"fmt"
	"html/template"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/idna"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/urls"
)

const clientPageSize = 1000

// tile is an app that a person can open. That of a client without a gate has only an origin and a path.
type tile struct {
	web.App
	// clientName is set where the app is a client.
	clientName string
	// TakesToken says that the app has a gate, which a token of this person passes.
	TakesToken bool
}

// Address is the URL as people say it.
func (t tile) Address() string { return t.addressAt(t.Origin.Host) }

func (t tile) addressAt(host string) string {
	name := t.Origin.Hostname()
	if readable, err := idna.Display.ToUnicode(name); err == nil {
		host = strings.Replace(host, name, readable, 1)
	}
	return host + strings.TrimSuffix(t.Path, "/")
}

// Name is the gate's title, or else the client's name, or else the address without its port.
func (t tile) Name() string {
	return cmp.Or(t.Label.Title, t.clientName, t.addressAt(t.Origin.Hostname()))
}

// Initial stands in for an icon.
func (t tile) Initial() string { return initial(t.Name()) }

// Icon is empty where the gate has none.
func (t tile) Icon() template.URL { return iconURL(t.Label) }

// includes reports whether another tile is only a part of this app, as a stricter gate on /admin is.
func (t tile) includes(other tile) bool {
	if t.URL() == other.URL() {
		return true
	}
	if t.Origin.String() != other.Origin.String() || other.servesMoreClientsThan(t) {
		return false
	}
	if other.Label.Title != "" {
		return other.Label.Title == t.Label.Title
	}
	hasOwnIcon := other.Label.Icon != "" && other.Label.Icon != t.Label.Icon
	return t.Contains(other.URL()) && !hasOwnIcon
}

// servesMoreClientsThan is true of a /dav that takes tokens or passwords, in an app that otherwise does not.
func (t tile) servesMoreClientsThan(other tile) bool {
	addsBasic := t.Basic && !other.Basic
	addsHeader := t.TokenHeader != "" && other.TokenHeader == ""
	addsAWay := !other.TakesToken || addsBasic || addsHeader
	return t.TakesToken && addsAWay
}

// tilesOf lists the gated apps and the clients that admit a person, by name.
func (h handler) tilesOf(ctx context.Context, person *directory.Person) ([]tile, error) {
	clients, err := h.clientsOf(ctx, person)
	if err != nil {
		return nil, err
	}
	var tiles []tile
	var closed []web.App
	subject := allow.SubjectOf(person)
	for _, app := range h.Apps() {
		next := tile{App: app, TakesToken: app.AdmitsToken(&subject)}
		admitted := app.AdmitsBrowser(&subject)
		listed := slices.ContainsFunc(tiles, func(t tile) bool { return t.includes(next) })
		if admitted && !listed {
			tiles = append(tiles, next)
		}
		if !admitted && !app.Public {
			closed = append(closed, app)
		}
	}
	for _, c := range clients {
		home := homeOf(c)
		if home != nil && !slices.ContainsFunc(closed, func(app web.App) bool { return app.Contains(home.String()) }) {
			tiles = withClient(tiles, c.DisplayName(), home)
		}
	}
	slices.SortFunc(tiles, func(a, b tile) int {
		return cmp.Or(strings.Compare(strings.ToLower(a.Name()), strings.ToLower(b.Name())), strings.Compare(a.URL(), b.URL()))
	})
	return tiles, nil
}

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

// withClient gives a client's name to the innermost tile that contains its address, or adds a tile.
func withClient(tiles []tile, name string, home *url.URL) []tile {
	for i, t := range slices.Backward(tiles) {
		if t.Contains(home.String()) {
			tiles[i].clientName = cmp.Or(t.clientName, name)
			return tiles
		}
	}
	site := web.App{Origin: &url.URL{Scheme: home.Scheme, Host: home.Host}, Path: "/"}
	return slices.Insert(tiles, 0, tile{App: site, clientName: name}) // an address comes before those below it
}

// homeOf returns the address that a client sends people back to. It returns nothing
// for one that no operator vouches for, or that runs on the person's own device.
func homeOf(c *client.Client) *url.URL {
	if c.Unverified || c.Profile.Rules().RunsOnDevice {
		return nil
	}
	for _, uri := range c.RedirectURIs {
		u, err := url.Parse(uri)
		if err != nil {
			continue
		}
		onOwnDevice := urls.Loopback(u.Hostname()) && !strings.HasSuffix(u.Hostname(), ".localhost")
		if onOwnDevice && !c.Confidential() {
			continue
		}
		if home, err := urls.ParseOrigin(u.Scheme + "://" + u.Host); err == nil {
			home.Path = u.Path
			return home
		}
	}
	return nil
}
