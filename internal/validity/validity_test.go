package validity

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/store/bolt"
	"github.com/postern-auth/postern/internal/store/storetest"
)

const (
	issuer     = "https://auth.example.test"
	sessionMax = 24 * time.Hour
)

// now stands still, so that the tests can name the instant at which a credential ends.
var now = time.Now()

func newStore(t *testing.T) *store.Store {
	dir := t.TempDir()
	return storetest.With(t, store.Options{
		Open: func() (store.Backend, error) { return bolt.Open(dir) },
		Now:  func() time.Time { return now },
	})
}

func newRules(s *store.Store, issuer string, confidential ...string) *Rules {
	return New(s, directory.New(s), Options{Issuer: issuer, SessionMax: sessionMax, ConfidentialClients: confidential})
}

// input is the arguments of Check.
type input struct {
	Credential
	account *directory.Account
	client  *Client
}

// goodGrant is a person's grant to a confidential client, from a sign-in an hour ago.
func goodGrant() *input {
	return &input{
		Credential: Credential{
			Epoch:     3,
			SignIn:    &SignIn{Issuer: issuer, At: now.Add(-time.Hour)},
			Recipient: &Recipient{ID: "app", Type: ConfidentialClient, At: now},
		},
		account: &directory.Account{Epoch: 3, Organization: directory.DefaultOrganization},
		client:  &Client{ID: "app", Type: ConfidentialClient, CheckPerson: func(*directory.Person) error { return nil }},
	}
}

func (in *input) asService() {
	in.account = nil
	in.SignIn = nil
	in.client.SecretEpoch = in.Epoch
	in.client.MayActForItself = true
}

func (in *input) asOffline() {
	in.SignIn.Offline = true
	in.client.MayOutliveSession = true
}

func (in *input) asLink() {
	in.Credential = Credential{Epoch: in.account.SignInEpoch(), StartsSignIn: true}
}

func (in *input) admittedByRule(ago time.Duration) {
	in.account.AdmittedBy = "https://idp.example.test"
	in.account.VouchedAt = now.Add(-ago)
}

func TestCheck(t *testing.T) {
	rules := newRules(newStore(t), issuer)
	_, err := rules.directory.CreateOrganization(t.Context(), "strict", func(o *directory.Organization) { o.RequireMFA = true })
	storetest.Must(t, err)

	for _, c := range []struct {
		name   string
		change func(*input)
		want   error
	}{
		{"a good grant", func(*input) {}, nil},
		{"banned", func(in *input) { in.account.Banned = true }, ErrEnded},
		{"suspended", func(in *input) { in.account.Suspended = true }, ErrEnded},
		{"an earlier epoch", func(in *input) { in.account.Epoch++ }, ErrEnded},
		{"a later epoch than a restored account's", func(in *input) { in.Epoch++ }, ErrEnded},
		{"another issuer", func(in *input) { in.SignIn.Issuer = "https://old.example.test" }, errOtherIssuer},

		{"just before its expiry", func(in *input) { in.ExpiresAt = now.Add(1) }, nil},
		{"at its expiry", func(in *input) { in.ExpiresAt = now }, ErrExpired},
		{"at session_max", func(in *input) { in.SignIn.At = now.Add(-sessionMax) }, ErrExpired},
		{"offline, after session_max", func(in *input) { in.asOffline(); in.SignIn.At = now.Add(-2 * sessionMax) }, nil},
		{"offline, which the client has lost", func(in *input) { in.SignIn.Offline = true }, errNotOffline},

		{"admitted by a rule, lately", func(in *input) { in.admittedByRule(sessionMax - 1) }, nil},
		{"admitted by a rule, long ago", func(in *input) { in.admittedByRule(sessionMax) }, errLapsed},
		{"a lapse ends offline grants", func(in *input) { in.admittedByRule(sessionMax); in.asOffline() }, errLapsed},
		{"a lapse leaves links", func(in *input) { in.admittedByRule(sessionMax); in.asLink() }, nil},

		{"voided sign-ins end a link", func(in *input) { in.asLink(); in.account.SignInsVoided++ }, ErrEnded},
		{"voided sign-ins leave a grant", func(in *input) { in.account.SignInsVoided++ }, nil},
		{"a banned account's link", func(in *input) { in.asLink(); in.account.Banned = true }, ErrEnded},

		{"another client", func(in *input) { in.client.ID = "other" }, errOtherClient},
		{"a later client with the id", func(in *input) { in.client.CreatedAt = now.Add(1) }, errOtherClient},
		{"a configured client with the id", func(in *input) { in.client.Configured = true }, errOtherClient},
		{"a client that became public", func(in *input) { in.client.Type = PublicClient }, errOtherClient},
		{"a client that became confidential", func(in *input) { in.Recipient.Type = PublicClient }, nil},
		{"a client that stayed public", func(in *input) { in.Recipient.Type = PublicClient; in.client.Type = PublicClient }, nil},
		{
			"no longer allowed",
			func(in *input) { in.client.CheckPerson = func(*directory.Person) error { return allow.ErrNotAllowed } },
			fmt.Errorf("%w: %w", errNotAllowed, allow.ErrNotAllowed),
		},

		{"the organization demands a second factor", func(in *input) { in.account.Organization = "strict" }, errSecondFactor},
		{"the sign-in had the second factor", func(in *input) { in.account.Organization = "strict"; in.SignIn.MFA = true }, nil},
		{"a session can still step up", func(in *input) { in.account.Organization = "strict"; in.Recipient = nil }, nil},
		{"a token without a sign-in owes no factor", func(in *input) { in.account.Organization = "strict"; in.SignIn = nil }, nil},

		{"a service", func(in *input) { in.asService() }, nil},
		{"a service's replaced secret", func(in *input) { in.asService(); in.client.SecretEpoch++ }, errService},
		{"a service without its grant type", func(in *input) { in.asService(); in.client.MayActForItself = false }, errService},
		{"a service's expired token", func(in *input) { in.asService(); in.ExpiresAt = now }, ErrExpired},
	} {
		in := goodGrant()
		c.change(in)
		_, err := rules.Check(t.Context(), in.Credential, in.account, in.client)
		if fmt.Sprint(err) != fmt.Sprint(c.want) { // the reasons wrap each other, and the exact reason is wanted
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
		if good, failure := Good(err); good != (c.want == nil) || failure != nil {
			t.Errorf("%s: Good gives %t, %v", c.name, good, failure)
		}
	}
}

func TestCheckReturnsTheEarliestEnd(t *testing.T) {
	rules := newRules(newStore(t), issuer)
	for _, c := range []struct {
		name   string
		change func(*input)
		want   time.Time
	}{
		{"session_max", func(*input) {}, now.Add(sessionMax - time.Hour)},
		{"an earlier expiry", func(in *input) { in.ExpiresAt = now.Add(time.Minute) }, now.Add(time.Minute)},
		{"a later expiry", func(in *input) { in.ExpiresAt = now.Add(2 * sessionMax) }, now.Add(sessionMax - time.Hour)},
		{"a lapse", func(in *input) { in.admittedByRule(sessionMax - time.Second) }, now.Add(time.Second)},
		{"never", func(in *input) { in.asOffline() }, time.Time{}},
		{"the lapse of an older record, which has only its last sign-in", func(in *input) {
			in.account.AdmittedBy = "https://idp.example.test"
			in.account.LastSignInAt = now.Add(-2 * time.Hour)
		}, now.Add(sessionMax - 2*time.Hour)},
	} {
		in := goodGrant()
		c.change(in)
		if until, err := rules.Check(t.Context(), in.Credential, in.account, in.client); err != nil || !until.Equal(c.want) {
			t.Errorf("%s: got %v, %v, want %v", c.name, until, err, c.want)
		}
	}
}

// checkOlderRecord checks a grant to a public client that names neither its issuer nor its client's type.
func checkOlderRecord(t *testing.T, rules *Rules) error {
	in := goodGrant()
	in.SignIn.Issuer = ""
	in.Recipient.Type = ""
	in.client.Type = PublicClient
	_, err := rules.Check(t.Context(), in.Credential, in.account, in.client)
	return err
}

func TestOlderRecordsGoByTheBaseline(t *testing.T) {
	for _, c := range []struct {
		name             string
		firstIssuer      string
		firstWithSecrets []string
		want             error
	}{
		{"the same config", issuer, []string{"other"}, nil},
		{"the issuer has changed", "https://old.example.test", nil, errOtherIssuer},
		{"the client has lost its secret", issuer, []string{"app"}, errOtherClient},
	} {
		s := newStore(t)
		storetest.Must(t, newRules(s, c.firstIssuer, c.firstWithSecrets...).RecordBaseline(t.Context()))
		reloaded := newRules(s, issuer)
		storetest.Must(t, reloaded.RecordBaseline(t.Context()))
		if err := checkOlderRecord(t, reloaded); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
}

func TestTheFirstCheckRecordsAMissingBaseline(t *testing.T) {
	s := newStore(t)
	storetest.Must(t, checkOlderRecord(t, newRules(s, issuer)))
	if err := checkOlderRecord(t, newRules(s, "https://new.example.test")); !errors.Is(err, errOtherIssuer) {
		t.Errorf("got %v", err)
	}
}

func TestAnOutageIsNoRefusal(t *testing.T) {
	s := storetest.With(t, store.Options{Open: func() (store.Backend, error) { return nil, errors.New("down") }})
	good, err := Good(checkOlderRecord(t, newRules(s, issuer)))
	if good || !errors.Is(err, store.ErrUnavailable) {
		t.Errorf("got %t, %v", good, err)
	}
}

func TestOwesSecondFactor(t *testing.T) {
	for _, c := range []struct{ given, byPlace, byOrganization, want bool }{
		{want: false},
		{byPlace: true, want: true},
		{byOrganization: true, want: true},
		{given: true, byPlace: true, byOrganization: true, want: false},
	} {
		person := &directory.Person{Org: directory.Organization{RequireMFA: c.byOrganization}}
		if got := OwesSecondFactor(person, c.given, c.byPlace); got != c.want {
			t.Errorf("%+v: got %t", c, got)
		}
	}
}
