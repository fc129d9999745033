package grant_test

import (
	"testing"
	"time"

	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
)

func (f *fixture) addService() *client.Client {
	c := &client.Client{ID: "job", Grants: []string{client.GrantClientCredentials}, Scopes: []string{"openid", "read", "write"}}
	_, err := f.Clients.Create(f.t.Context(), c, true)
	f.want(err, nil)
	return c
}

type serviceToken struct{ text, grantID string }

func (f *fixture) serviceToken(c *client.Client, scopes ...string) serviceToken {
	f.t.Helper()
	issued, err := f.Grants.IssueService(f.t.Context(), grant.Request{Client: c, Scopes: scopes})
	f.want(err, nil)
	tokens, err := f.Grants.Sign(f.t.Context(), issued)
	f.want(err, nil)
	return serviceToken{text: tokens.Access, grantID: issued.Grant.ID}
}

func (f *fixture) checkService(t serviceToken, want error) *access.Caller {
	f.t.Helper()
	caller, err := f.Access.AccessToken(f.t.Context(), t.text)
	f.want(err, want)
	return caller
}

func TestTokensThatShareAGrantHaveTheirOwnScopesAndEnds(t *testing.T) {
	f := newFixture(t)
	f.Clock.Stop()
	c := f.addService()
	reader := f.serviceToken(c, "read")
	writer := f.serviceToken(c, "write")
	if reader.grantID != writer.grantID {
		t.Fatal("two tokens at one moment have two grants")
	}
	if scopes := f.checkService(reader, nil).Scopes; len(scopes) != 1 || scopes[0] != "read" {
		t.Errorf("the reader has %q", scopes)
	}
	f.want(f.Grants.Revoke(t.Context(), reader.text), nil)
	f.checkService(reader, access.ErrEnded)
	f.checkService(f.serviceToken(c), nil)
	f.Clock.Advance(f.Grants.AccessTokenLifetime(c) - time.Second)
	f.checkService(reader, access.ErrEnded)
	f.checkService(writer, nil)
}

func TestANewTokenNeverSharesAGrantThatCannotServeIt(t *testing.T) {
	for name, change := range map[string]func(*fixture, *client.Client, serviceToken) (*client.Client, error){
		"a second later": func(f *fixture, c *client.Client, _ serviceToken) (*client.Client, error) {
			f.Clock.Advance(time.Second)
			return c, nil
		},
		"the grant has ended": func(f *fixture, c *client.Client, earlier serviceToken) (*client.Client, error) {
			return c, f.Grants.End(t.Context(), grant.ServiceSubject(c.ID), earlier.grantID)
		},
		"the secret was replaced": func(f *fixture, c *client.Client, _ serviceToken) (*client.Client, error) {
			rotated, _, err := f.Clients.RotateSecret(t.Context(), c.ID, 0)
			return rotated, err
		},
		"another client has the id": func(f *fixture, c *client.Client, _ serviceToken) (*client.Client, error) {
			err := f.Clients.Delete(t.Context(), c.ID)
			f.Clock.Advance(time.Millisecond)
			return f.addService(), err
		},
		"tokens last longer": func(f *fixture, c *client.Client, _ serviceToken) (*client.Client, error) {
			return f.Clients.Change(t.Context(), c.ID, func(c *client.Client) error {
				c.AccessTokenLifetime = day
				return nil
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.Clock.Stop()
			c := f.addService()
			earlier := f.serviceToken(c)
			c, err := change(f, c, earlier)
			f.want(err, nil)
			later := f.serviceToken(c)
			if later.grantID == earlier.grantID {
				t.Error("the grant is shared")
			}
			f.checkService(later, nil)
		})
	}
}

func TestAGrantIsSharedByABoundedNumberOfTokens(t *testing.T) {
	f := newFixture(t)
	f.Clock.Stop()
	c := f.addService()
	grants := map[string]int{}
	for range 600 {
		issued, err := f.Grants.IssueService(t.Context(), grant.Request{Client: c})
		f.want(err, nil)
		grants[issued.Grant.ID]++
	}
	if len(grants) != 3 {
		t.Errorf("600 tokens have these grants: %v", grants)
	}
}
