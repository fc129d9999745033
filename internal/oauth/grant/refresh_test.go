package grant_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/store"
)

func TestARepeatedRefreshGetsTheSameSuccessorWithinTheGrace(t *testing.T) {
	for _, grace := range []time.Duration{2 * time.Second, time.Minute} {
		t.Run(grace.String(), func(t *testing.T) {
			f := newFixture(t)
			f.Clock.Stop()
			f.app.RefreshGrace = &grace
			first := f.redeem(f.app, f.code(f.app, false), nil)
			second := f.refresh(first, nil)
			f.Clock.Advance(grace)
			repeated := f.refresh(first, nil)
			if repeated.RefreshToken != second.RefreshToken || second.RefreshToken == first.RefreshToken {
				t.Fatal("the repeat did not get the winner's new refresh token")
			}
			check := f.checkAccess(repeated)
			check(nil)

			// The repeat has not begun the grace anew.
			f.Clock.Advance(time.Millisecond)
			f.refresh(first, grant.ErrReplayed)
			f.refresh(second, grant.ErrInvalid)
			check(access.ErrEnded)
		})
	}
}

func TestTheGraceHasItsBounds(t *testing.T) {
	f := newFixture(t)
	f.Clock.Stop()
	f.app.RefreshGrace = new(10 * time.Second)
	f.other.RefreshGrace = f.app.RefreshGrace
	first := f.redeem(f.app, f.code(f.app, false), nil)
	second := f.refresh(first, nil)

	_, err := f.Grants.Refresh(t.Context(), grant.Request{Client: f.other}, first.RefreshToken)
	f.want(err, grant.ErrInvalid)

	third := f.refresh(second, nil)
	f.refresh(first, grant.ErrInvalid) // its successor is used
	if f.refresh(second, nil).RefreshToken != third.RefreshToken {
		t.Error("the grant has forked")
	}

	f.want(f.Directory.Update(t.Context(), func(tx *store.Tx) error {
		f.account.Banned = true
		directory.AccountRef(f.account.ID).Put(tx, f.account, store.Never)
		return nil
	}), nil)
	f.refresh(second, grant.ErrInvalid)
}

func TestARefreshThatWasOvertakenWhileItWaitedGetsTheCurrentToken(t *testing.T) {
	f := newFixture(t)
	f.Clock.Stop()
	f.app.RefreshGrace = new(10 * time.Second)
	first := f.redeem(f.app, f.code(f.app, false), nil)
	second := f.refresh(first, nil)
	f.Clock.Advance(2 * time.Millisecond)
	third := f.refresh(second, nil)
	f.Clock.Advance(-time.Millisecond) // when the slow request arrived
	if f.refresh(first, nil).RefreshToken != third.RefreshToken {
		t.Error("it did not get the grant's one refresh token")
	}
}

func TestAnUnverifiedClientsRefreshesMayOvertakeEachOther(t *testing.T) {
	f := newFixture(t)
	f.Clock.Stop()
	f.app.Unverified = true
	first := f.redeem(f.app, f.code(f.app, false), nil)
	third := f.refresh(f.refresh(first, nil), nil)
	f.Clock.Advance(10 * time.Second)
	if f.refresh(first, nil).RefreshToken != third.RefreshToken {
		t.Error("it did not get the grant's one refresh token")
	}
	f.Clock.Advance(time.Second)
	f.refresh(first, grant.ErrReplayed)
}

func TestTheGraceKeepsADPoPBinding(t *testing.T) {
	f := newFixture(t)
	f.Clock.Stop()
	f.app.RefreshGrace = new(10 * time.Second)
	bound := grant.Request{Client: f.app, KeyThumbprint: "key"}
	first, err := f.Grants.Redeem(t.Context(), bound, grant.Exchange{Code: f.code(f.app, false)})
	f.want(err, nil)
	for range 2 {
		_, err = f.Grants.Refresh(t.Context(), bound, first.RefreshToken)
		f.want(err, nil)
		f.refresh(first, grant.ErrInvalid)
	}
}

func TestARefreshMayRepeatTheScopesOfTheFirstRequest(t *testing.T) {
	for name, test := range map[string]struct {
		app        string
		sent, want string
	}{
		"implied":           {"", "openid phone", "email openid"},
		"unknown":           {"", "openid own", "refused"},
		"not granted":       {"", "openid groups", "refused"},
		"dropped":           {"generic", "openid own", "email openid"},
		"all dropped":       {"generic", "own", "email openid profile"},
		"app, not granted":  {"generic", "openid groups", "refused"},
		"app, with a comma": {"generic", "openid,profile", "email openid profile"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.Clock.Stop()
			f.app.App = test.app
			f.app.ImpliedScopes = []string{"email", "offline_access"}
			terms := f.terms(f.app, false)
			terms.Scopes = []string{"openid", "profile", "email"}
			code, err := f.Grants.IssueCode(t.Context(), f.app, &grant.Code{Terms: terms}, true)
			f.want(err, nil)
			req := grant.Request{Client: f.app, Scopes: strings.Fields(test.sent)}
			got := "refused"
			if issued, err := f.Grants.Refresh(t.Context(), req, f.redeem(f.app, code, nil).RefreshToken); err == nil {
				got = strings.Join(slices.Sorted(slices.Values(issued.Scopes)), " ")
			}
			if got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}

func TestOnlyANativeClientsOwnPromptRepeatSparesTheGrant(t *testing.T) {
	verifier := strings.Repeat("v", 43)
	for name, test := range map[string]struct {
		profile     client.Profile
		after       time.Duration
		verifier    string
		otherClient bool
		want        error
	}{
		"the app itself": {profile: client.Native, after: 5 * time.Second, verifier: verifier},
		"too late":       {profile: client.Native, after: 11 * time.Second, verifier: verifier, want: access.ErrEnded},
		"wrong verifier": {profile: client.Native, verifier: verifier + "x", want: access.ErrEnded},
		"no verifier":    {profile: client.Native, want: access.ErrEnded},
		"another client": {profile: client.Native, verifier: verifier, otherClient: true, want: access.ErrEnded},
		"profile oidc":   {profile: client.OIDC, verifier: verifier, want: access.ErrEnded},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.Clock.Stop()
			f.app.Profile = test.profile
			code, err := f.Grants.IssueCode(t.Context(), f.app, &grant.Code{Terms: f.terms(f.app, false), Challenge: secret.Hash(verifier)}, true)
			f.want(err, nil)
			req := grant.Request{Client: f.app}
			issued, err := f.Grants.Redeem(t.Context(), req, grant.Exchange{Code: code, Verifier: verifier})
			f.want(err, nil)
			check := f.checkAccess(issued)

			f.Clock.Advance(test.after)
			if test.otherClient {
				req.Client = f.other
			}
			_, err = f.Grants.Redeem(t.Context(), req, grant.Exchange{Code: code, Verifier: test.verifier})
			f.want(err, grant.ErrInvalid)
			check(test.want)
		})
	}
}
