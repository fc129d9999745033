package customclaim_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/core/coretest"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/customclaim"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func parse(t *testing.T, line string) []customclaim.Claim {
	t.Helper()
	claim, err := customclaim.Parse(line)
	storetest.Must(t, err)
	return []customclaim.Claim{claim}
}

func TestOverlay(t *testing.T) {
	f := coretest.New(t, core.Settings{})
	_, err := f.Directory.CreateGroup(t.Context(), "eng", []string{"ops"})
	storetest.Must(t, err)
	person, err := f.Directory.Describe(t.Context(), f.AddAccount(directory.Account{
		Username: "ada", Email: "unverified@example.test", Groups: []string{"eng", "art"},
		Attributes: map[string]string{"quota": "5", "mail": "ada@corp.test"},
	}))
	storetest.Must(t, err)
	person.EmailVerified = false
	source := customclaim.Source{Person: person, ClientID: "wiki", Scopes: []string{"openid", "email"}}

	const email = `{"email":"a@example.test","email_verified":true}`
	for _, c := range []struct{ standard, line, want string }{
		{`{"exp":9007199254740993}`, `n value 9007199254740993`, `{"exp":9007199254740993,"n":9007199254740993}`},
		{`{}`, `c value null`, `{"c":null}`},
		{`{}`, `c field attr.quota`, `{"c":"5"}`},
		{`{}`, `c field attr.Quota`, `{}`},
		{`{}`, `c field email`, `{}`},
		{`{}`, `c field name`, `{}`},
		{`{}`, `c field kind`, `{"c":"user"}`},
		{`{}`, `c field id`, `{"c":"` + person.ID + `"}`},
		{`{}`, `c field username`, `{"c":"ada"}`},
		{`{}`, `c field groups`, `{"c":["art","eng"]}`},
		{`{}`, `c field roles`, `{"c":["ops"]}`},
		{`{}`, `c field org`, `{"c":"default"}`},
		{`{}`, `c field client`, `{"c":"wiki"}`},
		{`{}`, `c field scope`, `{"c":"openid email"}`},
		{`{}`, `c map { default 0; group other 1; role ops 2; group art 3 }`, `{"c":2}`},
		{`{}`, `c map { group Eng 1; role eng 2; group ops 3; default false }`, `{"c":false}`},
		{`{}`, `c map { group other 1 }`, `{}`},
		{`{}`, `c list { group eng a; role ops "a"; group art b; group other c; default d }`, `{"c":["a","b"]}`},
		{`{}`, `c list { group other c; default d }`, `{"c":["d"]}`},
		{`{}`, `c list { group other c }`, `{"c":[]}`},
		{`{"roles":["ops"]}`, `roles map { role ops admin }`, `{"roles":"admin"}`},
		{`{"roles":["ops"]}`, `roles map { role other admin }`, `{}`},
		{`{"groups":["eng"]}`, `Groups value x`, `{"Groups":"x"}`},
		{email, `email field attr.mail`, `{"email":"ada@corp.test"}`},
		{email, `Email field attr.mail`, `{"Email":"ada@corp.test"}`},
		{email, `email field attr.unset`, `{}`},
		{email, `c field attr.unset`, email},
	} {
		got, err := json.Marshal(customclaim.Overlay{Standard: json.RawMessage(c.standard), Claims: parse(t, c.line), Source: source})
		if err != nil || string(got) != c.want {
			t.Errorf("%s over %s: got %s, %v, want %s", c.line, c.standard, got, err, c.want)
		}
	}
}

func TestConsentScopes(t *testing.T) {
	for line, want := range map[string]string{
		`c value 1`:            "",
		`c field roles`:        "",
		`c map { role r 1 }`:   "",
		`c field email`:        "email",
		`c field name`:         "profile",
		`c field username`:     "profile",
		`c field attr.quota`:   "profile",
		`c field groups`:       "groups",
		`c list { group g 1 }`: "groups",
	} {
		if got := strings.Join(customclaim.ConsentScopes(parse(t, line)), " "); got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
}
