// Package authorize has the rules of the authorization endpoint: what a request
// may ask for, and what is still owed before it gets a code.
//
//	Push          stores a request that its client sends ahead of the browser (RFC 9126)
//	Resolve       the client and its redirect URI; no error may be redirected yet
//	Validate      all other parameters
//	NextStep      choose an account, sign in, give a second factor, consent, or issue the code
//	ResumeParams  the parameters that bring the request back after such a step
//	Spend         uses a pushed request up
//
// Nothing else is stored for a request that waits. It goes through Resolve, Validate and
// NextStep each time that it comes back, so every rule is checked when the code is issued.
package authorize

import (
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/signin/session"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/token"
)

// Service applies the rules.
type Service struct {
	Store     *store.Store
	Keyring   *token.Keyring
	Directory *directory.Directory
	Clients   *client.Registry
	Grants    *grant.Grants
	// MFAResources are the resources whose tokens need a second factor.
	MFAResources []string
}

// User is a person who is signed in on the browser: the resource owner of RFC 6749.
type User struct {
	Person  *directory.Person
	Session *session.Session
}
