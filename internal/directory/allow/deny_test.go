package allow

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/directory"
)

// parseDeny reads one `deny` line, without the directive.
func parseDeny(line string) (Deny, error) {
	var denied Deny
	words := strings.Split(line, " ")
	err := denied.Add(words[0], words[1:]...)
	return denied, err
}

func TestDeny(t *testing.T) {
	ada := Subject{
		Kind:     User,
		Username: "ada",
		Email:    "ada@example.com",
		Org:      "default",
		Roles:    []string{"Ops", "dev"},
		Groups:   []string{"corp:50%25", "corp:CN=Eng%2COU=Staff", "corp:caf\u00e9", "family", "github:acme"},
	}
	account := func(a directory.Account, unread ...directory.ProviderGroups) Subject {
		return SubjectOf(&directory.Person{Account: &a, UnreadGroups: unread})
	}
	withEmail := func(email string) Subject { return Subject{Kind: User, Email: email} }
	unread := account(directory.Account{Username: "bo"}, directory.ProviderGroups{Provider: "corp", Roles: []string{"intern"}})
	foreign := Subject{Kind: Foreign, Username: "sso:Ada", Groups: []string{"sso:a,b"}, DenyOnly: []Trait{{Field: FieldRole, Unread: "sso"}}}

	for _, c := range []struct {
		line    string
		subject Subject
		// want is part of the refusal, and empty where there is none.
		want string
	}{
		{"role sales dev", ada, "`deny role dev` refuses \"ada\""},
		{"role ops", ada, "`deny role ops`"},
		{"role de family", ada, ""},
		{"group family", ada, "`deny group family`"},
		{"group GitHub:Acme", ada, "`deny group GitHub:Acme`"},
		{"group acme github:acme/ops dev", ada, ""},
		{"group corp:cn=eng,ou=staff", ada, "`deny group corp:cn=eng%2Cou=staff`"},
		{"group corp:CN=Eng%2cOU=Staff", ada, "`deny group"},
		{"group corp:CN=Eng", ada, ""},
		{"group corp:50%", ada, "`deny group"},
		{"group corp:cafe\u0301", ada, "`deny group"},
		{"user Ada", ada, "`deny user ada`"},
		{"user adam", ada, ""},
		{"org Default", ada, "`deny org Default`"},
		{"org acme", ada, ""},
		{"email ADA@example.com", ada, "`deny email ada@example.com`"},
		{"email bo@example.com", ada, ""},
		{"domain @Example.com", ada, "`deny domain example.com`"},
		{"domain ample.com com mail.example.com", ada, ""},
		{"domain example.com", withEmail(""), ""},
		{"domain example.com", withEmail("a@example.com."), "`deny domain"},
		{"domain Bücher.example", withEmail("a@xn--bcher-kva.example"), "`deny domain"},
		{"domain xn--bcher-kva.example", withEmail("a@bÜcher.example"), "`deny domain"},
		{"email Ärne@bücher.example", withEmail("ärne@xn--bcher-kva.example"), "`deny email"},

		{"domain example.com", account(directory.Account{Email: "a@example.com"}), "by an unverified or former email"},
		{"email a@example.com", account(directory.Account{FormerEmails: []string{"a@example.com"}}), "by an unverified or former email"},
		{"user ada", account(directory.Account{Username: "bo", FormerUsernames: []string{"ada"}}), "`deny user ada` refuses \"bo\""},

		{"group other:x Corp:eng", unread, "`deny group Corp:eng` refuses \"bo\", since the account's groups at provider corp were not read"},
		{"role Intern", unread, "`deny role Intern` refuses \"bo\", since the account's groups at provider corp were not read"},
		{"group corp corporate:eng", unread, ""},
		{"role dev corp:dev", unread, ""},

		{"user sso:ada", foreign, "`deny user sso:ada` refuses \"sso:Ada\""},
		{"user ada", foreign, ""},
		{"group sso:a,b", foreign, "`deny group sso:a%2Cb`"},
		{"group sso:a", foreign, ""},
		{"role sso:intern", foreign, "the token's roles could not be read"},
		{"org default", foreign, ""},
	} {
		denied, err := parseDeny(c.line)
		if err != nil {
			t.Fatalf("deny %s: %v", c.line, err)
		}
		err = Check(&Rules{}, &denied, &c.subject)
		if refused := err != nil; refused != (c.want != "") {
			t.Errorf("deny %s, for %+v: got %v", c.line, c.subject, err)
		} else if refused && !strings.Contains(err.Error(), c.want) {
			t.Errorf("deny %s: got %q, want %q", c.line, err, c.want)
		}
	}
}

func TestCheckAppliesDenyAndThenAllow(t *testing.T) {
	ada := Subject{Kind: User, Username: "ada"}
	service := Subject{Kind: Service, Username: "ada"}
	for _, c := range []struct {
		name    string
		allowed Rules
		denied  string
		subject Subject
		want    string
	}{
		{"deny wins", Rules{Users: []string{"ada"}}, "ada", ada, "denied"},
		{"deny alone admits the others", Rules{}, "bo", ada, "admitted"},
		{"deny admits nobody whom allow does not", Rules{Users: []string{"cy"}}, "bo", ada, "not allowed"},
		{"deny alone admits no service", Rules{}, "bo", service, "not allowed"},
		{"a service is not the user with its id", Rules{Services: []string{"ada"}}, "ada", service, "admitted"},
	} {
		err := Check(&c.allowed, &Deny{Users: []string{c.denied}}, &c.subject)
		_, isDenied := errors.AsType[*DeniedError](err)
		outcomes := map[string]bool{"admitted": err == nil, "denied": isDenied, "not allowed": errors.Is(err, ErrNotAllowed)}
		if !outcomes[c.want] {
			t.Errorf("%s: got %v, want %s", c.name, err, c.want)
		}
	}
}

func TestOnlyARefusalThatASignInMayLiftNamesAProvider(t *testing.T) {
	denied := Deny{Groups: []string{"corp:guests"}, Emails: []string{"a@example.com"}}
	unread := Trait{Field: FieldGroup, Unread: "corp"}
	for name, c := range map[string]struct {
		subject Subject
		want    string
	}{
		"unread groups":             {Subject{Kind: User, DenyOnly: []Trait{unread}}, "corp"},
		"the group is known":        {Subject{Kind: User, Groups: []string{"corp:guests"}, DenyOnly: []Trait{unread}}, ""},
		"an email is refused too":   {Subject{Kind: User, DenyOnly: []Trait{unread, {Field: FieldEmail, Name: "a@example.com"}}}, ""},
		"a trusted issuer's groups": {Subject{Kind: Foreign, DenyOnly: []Trait{unread}}, ""},
	} {
		err := Check(&Rules{}, &denied, &c.subject)
		if got := UnreadProvider(err); err == nil || got != c.want {
			t.Errorf("%s: got %q for %v", name, got, err)
		}
	}
}

func TestDenyRefusesWhatCouldNeverMatch(t *testing.T) {
	for line, want := range map[string]string{
		"role":                       "`deny role` is incomplete or unknown",
		"service backup":             "`deny service` is incomplete or unknown",
		"role ":                      "`deny` value is empty",
		"group {env.GROUP}":          "deny: \"{env.GROUP}\" is not expanded",
		"group corp:*":               "is no pattern",
		"group corp:":                "is no pattern",
		"role *":                     "is no pattern",
		"role a,b":                   "has a comma",
		"group corp:a, corp:b":       "has a comma",
		"email example.com":          "use `deny domain`",
		"email *@example.com":        "use `deny domain`",
		"domain *.example.com":       "deny domain: ",
		"domain .example.com":        "deny domain: ",
		"domain https://example.com": "deny domain: ",
		"user bo@example.com":        "deny user: ",
		"org a/b":                    "deny org: ",
	} {
		if _, err := parseDeny(line); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "allow") {
			t.Errorf("deny %s: got %v, want %q", line, err, want)
		}
	}
}

func TestNormalizingTwiceChangesNothing(t *testing.T) {
	denied := Deny{Groups: []string{"corp:50%,b"}}
	for range 2 {
		if err := denied.Normalize(); err != nil || !reflect.DeepEqual(denied.Groups, []string{"corp:50%25%2Cb"}) {
			t.Fatalf("got %q, %v", denied.Groups, err)
		}
	}
}
