package account

import (
	"cmp"
	"context"
	"html/template"
	"slices"
	"strings"

	"golang.org/x/net/idna"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/directory/allow"
)

// tile is an app that a person can open. That of a client without a gate has only an origin and a path.
type tile struct {
	web.App
	// clientName is set where the app is a client, and clientLogo if that has one.
	clientName string
	clientLogo template.URL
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

// Icon is the gate's icon, or else the client's logo, or else empty.
func (t tile) Icon() template.URL { return cmp.Or(iconURL(t.Label), t.clientLogo) }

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
	tiles = h.withClients(tiles, clients, closed)
	slices.SortFunc(tiles, func(a, b tile) int {
		return cmp.Or(strings.Compare(strings.ToLower(a.Name()), strings.ToLower(b.Name())), strings.Compare(a.URL(), b.URL()))
	})
	return tiles, nil
}
