package web

import (
	"net/url"
	"slices"
	"strings"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/directory/allow"
)

// App is a gated address that people can open.
type App struct {
	Origin *url.URL
	// Path is unescaped, and begins with a slash.
	Path  string
	Label pages.Label
	// Policies are those of the gates in front of the app, all of which must admit a person.
	Policies []*access.Policy
	// Public says that the address itself opens without a credential.
	Public bool

	// Basic and TokenHeader say where else than in a bearer header a token may come.
	Basic       bool
	TokenHeader string
	// RequiresNetwork says that some gate refuses requests by their address.
	RequiresNetwork bool
}

// URL returns the address.
func (a *App) URL() string { return a.Origin.String() + (&url.URL{Path: a.Path}).EscapedPath() }

// Contains reports whether a URL is the app's address, or below it.
func (a *App) Contains(target string) bool {
	return strings.HasPrefix(target+"/", strings.TrimSuffix(a.URL(), "/")+"/")
}

// AdmitsBrowser reports whether a person can open the app, if need be after a step-up.
func (a *App) AdmitsBrowser(person *allow.Subject) bool { return a.admits(person, true) }

// AdmitsToken reports whether a person's own token passes. That has neither scopes nor a second factor.
func (a *App) AdmitsToken(person *allow.Subject) bool { return a.admits(person, false) }

func (a *App) admits(person *allow.Subject, mfa bool) bool {
	return !slices.ContainsFunc(a.Policies, func(p *access.Policy) bool { return p.Authorize(person, "", mfa) != nil })
}
