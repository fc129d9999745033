package grant_test

import (
	"errors"
	"strconv"
	"testing"
	"time"

	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/core/coretest"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/signin/session"
	"github.com/postern-auth/postern/internal/store"
)

const day = 24 * time.Hour

// fixture is one account, signed in, and two public clients.
type fixture struct {
	*coretest.Fixture
	t          *testing.T
	app, other *client.Client
	account    *directory.Account
	session    *session.Session
}

func newFixture(t *testing.T) *fixture {
	t.Parallel()
	grantTypes := []string{client.GrantDevice, client.GrantRefresh}
	f := &fixture{t: t, app: &client.Client{ID: "app", Grants: grantTypes}, other: &client.Client{ID: "other", Grants: grantTypes}}
	lifetimes := coretest.Lifetimes
	lifetimes.Session.Max = 90 * day
	f.Fixture = coretest.New(t, core.Settings{Lifetimes: lifetimes, Clients: []*client.Client{f.app, f.other}})
	f.account = f.AddAccount(directory.Account{Username: "alice"})
	f.session = f.AddSession(f.account, session.Authentication{})
	return f
}

// seed writes many records of the account in one transaction.
func (f *fixture) seed(count int, put func(tx *store.Tx, id string)) {
	f.t.Helper()
	f.want(f.Store.Update(f.t.Context(), store.Shard(f.account.ID), func(tx *store.Tx) error {
		for i := range count {
			put(tx, strconv.Itoa(i))
		}
		return nil
	}), nil)
}

func (f *fixture) want(got, want error) {
	f.t.Helper()
	if !errors.Is(got, want) {
		f.t.Fatalf("got %v, want %v", got, want)
	}
}

func (f *fixture) terms(c *client.Client, offline bool) grant.Terms {
	return grant.Terms{
		AccountID:        f.account.ID,
		SessionID:        f.session.ID,
		ClientID:         c.ID,
		ClientConfigured: c.Configured,
		Scopes:           []string{grant.ScopeOpenID},
		OutlivesSession:  offline,
		Authentication:   f.session.Authentication,
	}
}

func (f *fixture) code(c *client.Client, offline bool) string {
	f.t.Helper()
	code, err := f.Grants.IssueCode(f.t.Context(), c, &grant.Code{Terms: f.terms(c, offline)}, true)
	f.want(err, nil)
	return code
}

func (f *fixture) redeem(c *client.Client, code string, want error) *grant.Issued {
	f.t.Helper()
	issued, err := f.Grants.Redeem(f.t.Context(), grant.Request{Client: c}, grant.Exchange{Code: code})
	f.want(err, want)
	return issued
}

func (f *fixture) refresh(earlier *grant.Issued, want error) *grant.Issued {
	f.t.Helper()
	issued, err := f.Grants.Refresh(f.t.Context(), grant.Request{Client: earlier.Client}, earlier.RefreshToken)
	f.want(err, want)
	return issued
}

func (f *fixture) checkAccess(issued *grant.Issued) func(want error) {
	tokens, err := f.Grants.Sign(f.t.Context(), issued)
	f.want(err, nil)
	return func(want error) {
		f.t.Helper()
		_, err := f.Access.AccessToken(f.t.Context(), tokens.Access)
		f.want(err, want)
	}
}

func TestACodeExpires(t *testing.T) {
	f := newFixture(t)
	code := f.code(f.app, false)
	f.Clock.Advance(time.Minute)
	f.redeem(f.app, code, grant.ErrInvalid)
}

func TestAReusedCodeEndsItsGrantForAnHour(t *testing.T) {
	f := newFixture(t)
	soon := f.code(f.app, false)
	late := f.code(f.app, false)
	check := f.checkAccess(f.redeem(f.app, soon, nil))
	kept := f.redeem(f.app, late, nil)
	f.Clock.Advance(30 * time.Second)
	check(nil)
	f.redeem(f.app, soon, grant.ErrInvalid)
	check(access.ErrEnded)

	f.Clock.Advance(time.Hour)
	f.redeem(f.app, late, grant.ErrInvalid)
	f.refresh(kept, nil)
}

func TestAUsedRefreshTokenEndsItsFamilyAfterTheRace(t *testing.T) {
	f := newFixture(t)
	first := f.redeem(f.app, f.code(f.app, false), nil)
	second := f.refresh(first, nil)
	f.refresh(first, grant.ErrInvalid)
	third := f.refresh(second, nil)
	check := f.checkAccess(third)
	check(nil)

	f.Clock.Advance(11 * time.Second)
	f.refresh(first, grant.ErrInvalid)
	f.refresh(third, grant.ErrInvalid)
	check(access.ErrEnded)
}

func TestOnlyAnOfflineGrantOutlastsItsSession(t *testing.T) {
	f := newFixture(t)
	online := f.redeem(f.app, f.code(f.app, false), nil)
	offline := f.redeem(f.app, f.code(f.app, true), nil)
	f.Clock.Advance(8 * day)
	f.refresh(online, grant.ErrInvalid)
	offline = f.refresh(offline, nil)
	f.Clock.Advance(29 * day)
	offline = f.refresh(offline, nil)
	f.Clock.Advance(30 * day)
	f.refresh(offline, grant.ErrInvalid)
}

func TestABusyClientLosesItsOwnOldestGrants(t *testing.T) {
	f := newFixture(t)
	issue := func(c *client.Client) *grant.Issued { return f.redeem(c, f.code(c, true), nil) }
	quiet := issue(f.other)
	oldest := issue(f.app)
	f.seed(grant.MaxPerAccount-2, func(tx *store.Tx, id string) {
		grant.Ref(f.account.ID, id).PutNoNotify(tx, &grant.Grant{ID: id, Terms: f.terms(f.app, true), UsedAt: tx.Now()}, store.Never)
	})
	// One exchange in fifty trims, so the chance that none of these does is below 1e-17.
	var newest *grant.Issued
	for range 2000 {
		newest = issue(f.app)
		if _, _, err := f.Grants.PeekRefresh(t.Context(), f.app, oldest.RefreshToken); err != nil {
			break
		}
	}
	f.refresh(oldest, grant.ErrInvalid)
	f.refresh(newest, nil)
	f.refresh(quiet, nil)
}

func TestADeviceIsPacedAndExpires(t *testing.T) {
	f := newFixture(t)
	deviceCode, userCode, err := f.Grants.StartDevice(t.Context(), grant.DeviceAuthorization{ClientID: f.app.ID})
	f.want(err, nil)
	for _, step := range []struct {
		after time.Duration
		want  error
	}{
		{0, grant.ErrPending},
		{5 * time.Second, grant.ErrPending},
		{0, grant.ErrSlowDown},
		{5 * time.Second, grant.ErrSlowDown},
		{15 * time.Second, grant.ErrPending},
		{grant.DeviceLifetime, grant.ErrDeviceExpired},
	} {
		f.Clock.Advance(step.after)
		_, err := f.Grants.PollDevice(t.Context(), grant.Request{Client: f.app}, deviceCode)
		f.want(err, step.want)
	}
	f.want(f.Grants.DenyDevice(t.Context(), userCode), grant.ErrNoDevice)
}

func TestAShorterSessionLifetimeIsNotUndoneByARefresh(t *testing.T) {
	f := newFixture(t)
	issued := f.redeem(f.app, f.code(f.app, false), nil)
	f.Clock.Advance(2 * day)
	shorter := session.Lifetimes{Idle: day, Max: 90 * day}
	f.Grants = grant.New(f.Store, f.Keyring, f.Directory, f.Validity, grant.Lifetimes{Session: shorter})
	f.refresh(issued, grant.ErrInvalid)

	sessions := session.New(f.Store, session.Options{Lifetimes: shorter, Rules: f.Validity})
	f.want(f.Store.Update(t.Context(), store.Shard(f.session.AccountID), func(tx *store.Tx) error {
		f.want(sessions.Touch(tx, f.session.AccountID, f.session.ID, tx.Now()), nil)
		_, err := sessions.Get(tx, &directory.Account{ID: f.session.AccountID}, f.session.ID)
		return err
	}), session.ErrNoSession)
}

func TestAnExpiredAccessTokenStillRevokesItsGrant(t *testing.T) {
	f := newFixture(t)
	issued := f.redeem(f.app, f.code(f.app, true), nil)
	tokens, err := f.Grants.Sign(t.Context(), issued)
	f.want(err, nil)
	f.Clock.Advance(day)
	f.want(f.Grants.Revoke(t.Context(), tokens.Access), nil)
	f.refresh(issued, grant.ErrInvalid)
}

func TestADeletedAccountsCodesAndGrantsGiveNothing(t *testing.T) {
	f := newFixture(t)
	offline := f.redeem(f.app, f.code(f.app, true), nil)
	code := f.code(f.app, false)
	external, person := f.addExternalClient()
	externalCode, err := f.Grants.IssueExternalCode(t.Context(), external, person)
	f.want(err, nil)

	// Only the account's record, as if the clean-up of its shard had not yet run.
	f.want(f.Directory.Update(t.Context(), func(tx *store.Tx) error {
		directory.AccountRef(f.account.ID).Delete(tx)
		return nil
	}), nil)
	f.refresh(offline, grant.ErrInvalid)
	f.redeem(f.app, code, grant.ErrInvalid)
	_, err = f.Grants.RedeemExternal(t.Context(), external, externalCode)
	f.want(err, grant.ErrInvalid)
}
