package core_test

import (
	"errors"
	"testing"
	"time"

	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/core/coretest"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/event/webhook"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/signin/session"
	"github.com/postern-auth/postern/internal/store/storetest"
)

// administrators has an administrator named root, as each kind of caller, and the operator.
type administrators struct {
	root                                         *directory.Account
	operator, recentSession, oldSession, byToken core.Admin
}

func newAdministrators(t *testing.T) (*coretest.Fixture, administrators) {
	t.Helper()
	f := coretest.New(t, core.Settings{})
	root := f.AddAccount(directory.Account{Username: "root", Roles: []string{directory.RoleAdmin}})
	person, err := f.Directory.Describe(t.Context(), root)
	storetest.Must(t, err)
	signedIn := func(ago time.Duration) core.Admin {
		started := f.AddSession(root, session.Authentication{AuthTime: f.Clock.Now().Add(-ago)})
		return f.AsAdmin(&access.Caller{Kind: access.SessionToken, Person: person, Session: started})
	}
	return f, administrators{
		root:          root,
		operator:      f.AsOperator(),
		recentSession: signedIn(0),
		oldSession:    signedIn(time.Hour),
		byToken:       f.AsAdmin(&access.Caller{Kind: access.PersonalToken, Person: person, Token: &grant.PersonalToken{}}),
	}
}

func TestWhoMayAdminister(t *testing.T) {
	const portal = "https://auth.example.test"
	admin := &directory.Person{AllRoles: []string{directory.RoleAdmin}}
	staff := &directory.Person{AllRoles: []string{directory.RoleStaff}}
	token := func(owner *directory.Person, scope string, stored grant.PersonalToken) *access.Caller {
		return &access.Caller{Kind: access.PersonalToken, Person: owner, Scopes: []string{scope}, Token: &stored}
	}
	adminWith := func(kind access.CredentialKind) *access.Caller {
		return &access.Caller{Kind: kind, Person: admin, Scopes: []string{grant.ScopeAdmin}, Token: &grant.PersonalToken{}}
	}
	for name, c := range map[string]struct {
		caller             *access.Caller
		administer, solves bool
	}{
		"an administrator's session":  {adminWith(access.SessionToken), true, true},
		"a staff member's session":    {&access.Caller{Kind: access.SessionToken, Person: staff}, false, false},
		"a gate cookie":               {adminWith(access.GateCookie), false, false},
		"an access token":             {adminWith(access.AccessToken), false, false},
		"an external client's token":  {adminWith(access.ExternalToken), false, false},
		"a token with scope admin":    {token(admin, grant.ScopeAdmin, grant.PersonalToken{}), true, true},
		"a token with another scope":  {token(admin, "read", grant.PersonalToken{}), false, false},
		"a former administrator's":    {token(staff, grant.ScopeAdmin, grant.PersonalToken{Delegated: true}), false, false},
		"a token for the portal":      {token(admin, grant.ScopeAdmin, grant.PersonalToken{Origins: []string{portal}}), true, true},
		"a token for another origin":  {token(admin, grant.ScopeAdmin, grant.PersonalToken{Origins: []string{"https://a.test"}}), false, false},
		"a delegated solves token":    {token(staff, grant.ScopeSolves, grant.PersonalToken{Delegated: true}), false, true},
		"a self-made solves token":    {token(staff, grant.ScopeSolves, grant.PersonalToken{}), false, false},
		"an administrator's, solving": {token(admin, grant.ScopeSolves, grant.PersonalToken{}), false, true},
	} {
		for op, allowed := range map[core.AdminOp]bool{core.OpOrdinary: c.administer, core.OpReportSolve: c.solves} {
			err := core.AuthorizeAdmin(c.caller, op.Purpose(), portal)
			if allowed && err != nil {
				t.Errorf("%s, operation %d: refused: %v", name, op, err)
			}
			if !allowed && !fault.Is(err, fault.Forbidden) {
				t.Errorf("%s, operation %d: want forbidden, got %v", name, op, err)
			}
		}
	}
}

func TestOnlyAnOldSessionMustSignInAgain(t *testing.T) {
	t.Parallel()
	_, as := newAdministrators(t)
	for name, c := range map[string]struct {
		admin core.Admin
		op    core.AdminOp
		want  error
	}{
		"the operator":             {as.operator, core.OpCreateSignInLink, nil},
		"a token":                  {as.byToken, core.OpCreateSignInLink, nil},
		"a recent session":         {as.recentSession, core.OpCreateSignInLink, nil},
		"an old session":           {as.oldSession, core.OpCreateSignInLink, core.ErrSignInNotRecent},
		"an old session, ordinary": {as.oldSession, core.OpOrdinary, nil},
	} {
		if err := c.admin.CheckRecentSignIn(t.Context(), c.op); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestWhichAccountChangesNeedARecentSignIn(t *testing.T) {
	t.Parallel()
	f, as := newAdministrators(t)
	_, err := as.operator.CreateGroup(t.Context(), "desk", []string{directory.RoleStaff})
	storetest.Must(t, err)
	type account = directory.Account
	type change = core.AccountChange
	staff := []string{directory.RoleStaff}
	for username, c := range map[string]struct {
		before    account
		change    change
		sensitive bool
	}{
		"renamed":            {account{}, change{Name: new("Ada")}, false},
		"banned":             {account{Roles: staff}, change{Banned: new(true)}, false},
		"unbanned":           {account{Banned: true}, change{Banned: new(false)}, false},
		"staff-unbanned":     {account{Banned: true, Roles: staff}, change{Banned: new(false)}, true},
		"new-email":          {account{}, change{Email: new("new@example.test")}, true},
		"email-verified":     {account{Email: "a@example.test"}, change{Email: new("a@example.test")}, true},
		"same-email":         {account{Email: "b@example.test", EmailVerified: true}, change{Email: new("B@example.test")}, false},
		"new-attribute":      {account{}, change{Attributes: map[string]string{"login": "root"}}, true},
		"no-attribute":       {account{}, change{Attributes: map[string]string{"login": ""}}, false},
		"released":           {account{AdmittedBy: "corp", Suspended: true}, change{Suspended: new(false)}, true},
		"nothing-to-release": {account{}, change{Suspended: new(false)}, false},
		"app-role":           {account{}, change{Roles: &[]string{"editor"}}, false},
		"own-role":           {account{}, change{Roles: &staff}, true},
		"own-role-kept":      {account{Roles: staff}, change{Roles: &[]string{"editor", directory.RoleStaff}}, false},
		"own-role-lost":      {account{Roles: staff}, change{Roles: &[]string{}}, false},
		"plain-group":        {account{}, change{Groups: &[]string{"club"}}, false},
		"own-role-by-group":  {account{}, change{Groups: &[]string{"desk"}}, true},
	} {
		c.before.Username = username
		stored := f.AddAccount(c.before)
		_, err := as.oldSession.ChangeAccount(t.Context(), username, c.change)
		if !c.sensitive {
			if err != nil {
				t.Errorf("%s: %v", username, err)
			}
			continue
		}
		if !errors.Is(err, core.ErrSignInNotRecent) {
			t.Errorf("%s: an old session got %v", username, err)
		}
		after, err := directory.ByUsername(f.Store.View(t.Context()), username)
		storetest.Must(t, err)
		if !after.UpdatedAt.Equal(stored.UpdatedAt) {
			t.Errorf("%s: the refused change was stored", username)
		}
		if _, err := as.recentSession.ChangeAccount(t.Context(), username, c.change); err != nil {
			t.Errorf("%s: a recent session got %v", username, err)
		}
	}
	if _, err := as.oldSession.CreateAccount(t.Context(), "new", change{Roles: &staff}); !errors.Is(err, core.ErrSignInNotRecent) {
		t.Errorf("creating a staff account: %v", err)
	}
	if _, err := as.operator.ChangeAccount(t.Context(), "renamed", change{Suspended: new(true)}); !fault.Is(err, fault.Invalid) {
		t.Errorf("suspending by hand: %v", err)
	}
}

func TestAGroupGrantsAnOwnRoleOnlyAfterARecentSignIn(t *testing.T) {
	t.Parallel()
	f, as := newAdministrators(t)
	f.AddAccount(directory.Account{Username: "ada"})
	staff := []string{directory.RoleStaff}
	errOf := func(_ *directory.Group, err error) error { return err }
	ctx := t.Context()
	notRecent := core.ErrSignInNotRecent
	for _, step := range []struct {
		name      string
		got, want error
	}{
		{"creating a group of staff", errOf(as.oldSession.CreateGroup(ctx, "desk", staff)), notRecent},
		{"the same, recently signed in", errOf(as.recentSession.CreateGroup(ctx, "desk", staff)), nil},
		{"keeping its role", errOf(as.oldSession.SetGroupRoles(ctx, "desk", []string{"editor", directory.RoleStaff})), nil},
		{"adding a member to it", as.oldSession.AddGroupMember(ctx, "desk", "ada"), notRecent},
		{"the same, by a token", as.byToken.AddGroupMember(ctx, "desk", "ada"), nil},
		{"adding a member to a new group", as.oldSession.AddGroupMember(ctx, "club", "ada"), nil},
		{"giving that group an own role", errOf(as.oldSession.SetGroupRoles(ctx, "club", staff)), notRecent},
		{"changing a missing group", errOf(as.oldSession.SetGroupRoles(ctx, "missing", staff)), directory.ErrNoGroup},
	} {
		if !errors.Is(step.got, step.want) {
			t.Errorf("%s: got %v, want %v", step.name, step.got, step.want)
		}
	}
}

func TestATokenForAnotherAccountIsDelegated(t *testing.T) {
	t.Parallel()
	f, as := newAdministrators(t)
	bot := f.AddAccount(directory.Account{Username: "bot"})
	for name, c := range map[string]struct {
		admin     core.Admin
		owner     *directory.Account
		delegated bool
	}{
		"for oneself":     {as.recentSession, as.root, false},
		"for another":     {as.recentSession, bot, true},
		"by the operator": {as.operator, as.root, true},
	} {
		text, err := c.admin.CreateToken(t.Context(), c.owner, &grant.PersonalToken{Delegated: !c.delegated})
		storetest.Must(t, err)
		caller, err := f.Access.PersonalToken(t.Context(), text)
		storetest.Must(t, err)
		if caller.Token.Delegated != c.delegated {
			t.Errorf("%s: want delegated %t", name, c.delegated)
		}
	}
}

// The URLs are only stored: the model is not running, so nothing is dialled.
func TestOnlyTheOperatorNamesPrivateURLs(t *testing.T) {
	t.Parallel()
	_, as := newAdministrators(t)
	const private, public = "http://localhost/hook", "https://app.example.test/hook"
	ctx := t.Context()
	newClient := func(id, logoutURI string) *client.Client {
		return &client.Client{ID: id, RedirectURIs: []string{public}, BackchannelLogoutURI: logoutURI}
	}
	setURI := func(uri string) func(*client.Client) { return func(c *client.Client) { c.BackchannelLogoutURI = uri } }

	_, webhookErr := as.recentSession.AddWebhook(ctx, webhook.Endpoint{URL: private})
	_, clientErr := as.recentSession.CreateClient(ctx, newClient("refused", private), nil)
	if !errors.Is(webhookErr, webhook.ErrPrivate) || !errors.Is(clientErr, webhook.ErrPrivate) {
		t.Errorf("from the portal: a webhook got %v, and a client %v", webhookErr, clientErr)
	}
	fromOperator, err := as.operator.AddWebhook(ctx, webhook.Endpoint{URL: private})
	storetest.Must(t, err)
	fromPortal, err := as.byToken.AddWebhook(ctx, webhook.Endpoint{URL: public})
	storetest.Must(t, err)
	if fromOperator.PublicOnly || !fromPortal.PublicOnly {
		t.Errorf("public only: the operator's %t, the portal's %t", fromOperator.PublicOnly, fromPortal.PublicOnly)
	}

	_, err = as.operator.CreateClient(ctx, newClient("app", private), nil)
	storetest.Must(t, err)
	for _, step := range []struct {
		name       string
		admin      core.Admin
		uri        string
		want       error
		publicOnly bool
	}{
		{"the portal keeps the operator's", as.recentSession, private, nil, false},
		{"the portal sets another private one", as.recentSession, private + "2", webhook.ErrPrivate, false},
		{"the portal sets a public one", as.recentSession, public, nil, true},
		{"the operator keeps the portal's", as.operator, public, nil, true},
		{"the operator sets a private one", as.operator, private, nil, false},
	} {
		changed, err := step.admin.ChangeClient(ctx, "app", setURI(step.uri))
		if !errors.Is(err, step.want) {
			t.Fatalf("%s: got %v, want %v", step.name, err, step.want)
		}
		if err == nil && changed.BackchannelPublicOnly != step.publicOnly {
			t.Errorf("%s: want public only %t", step.name, step.publicOnly)
		}
	}
}

func TestANewClientIsConfidentialUnlessNativeOrToldOtherwise(t *testing.T) {
	t.Parallel()
	_, as := newAdministrators(t)
	for name, c := range map[string]struct {
		profile   client.Profile
		public    *bool
		hasSecret bool
	}{
		"web":                 {client.OIDC, nil, true},
		"public web":          {client.OIDC, new(true), false},
		"native":              {client.Native, nil, false},
		"confidential native": {client.Native, new(false), true},
	} {
		draft := &client.Client{Profile: c.profile, RedirectURIs: []string{"https://app.example.test/cb"}}
		secret, err := as.recentSession.CreateClient(t.Context(), draft, c.public)
		if err != nil || (secret != "") != c.hasSecret || draft.CreatedBy != as.root.ID {
			t.Errorf("%s: has a secret %t, created by %q: %v", name, secret != "", draft.CreatedBy, err)
		}
	}
}

func TestTeamsAndSolvesNeedTheirAccounts(t *testing.T) {
	t.Parallel()
	f, as := newAdministrators(t)
	f.AddAccount(directory.Account{Username: "ada"})
	ctx := t.Context()
	_, err := as.operator.CreateTeam(ctx, directory.Team{Name: "red", Members: []string{"root"}})
	storetest.Must(t, err)
	_, err = as.operator.AddTeamMember(ctx, "red", "ada")
	storetest.Must(t, err)
	if _, err := as.operator.RemoveTeamMember(ctx, "red", "nobody"); !errors.Is(err, directory.ErrNoAccount) {
		t.Errorf("removing a missing account: %v", err)
	}
	team, err := as.operator.RemoveTeamMember(ctx, "red", "root")
	if err != nil || len(team.Members) != 1 || team.Captain != "ada" {
		t.Errorf("after the captain left: %+v, %v", team, err)
	}
	for _, wantNew := range []bool{true, false} {
		solve, isNew, err := as.operator.RecordSolve(ctx, "ada", 7, nil)
		if err != nil || isNew != wantNew || solve.Team != "red" {
			t.Errorf("want new %t, got %t: %+v, %v", wantNew, isNew, solve, err)
		}
	}
	if _, _, err := as.operator.RecordSolve(ctx, "", 7, nil); !fault.Is(err, fault.Invalid) {
		t.Errorf("a solve without a username: %v", err)
	}
	storetest.Must(t, as.operator.DeleteTeam(ctx, "red"))
	if err := as.operator.DeleteTeam(ctx, "red"); !errors.Is(err, directory.ErrNoTeam) {
		t.Errorf("deleting twice: %v", err)
	}
}
