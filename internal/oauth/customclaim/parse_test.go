package customclaim

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func mustParse(t *testing.T, lines ...string) []Claim {
	t.Helper()
	var claims []Claim
	for _, line := range lines {
		claim, err := Parse(line)
		storetest.Must(t, err)
		claims = append(claims, claim)
	}
	return claims
}

func wantRefusal(t *testing.T, what string, err error, want string) {
	t.Helper()
	if !fault.Is(err, fault.Invalid) || !strings.Contains(err.Error(), want) {
		t.Errorf("%.80s: got %v, want a refusal with %q", what, err, want)
	}
}

// values has each way to write a value, and its JSON.
var values = map[string]string{
	`true`:                   `true`,
	`null`:                   `null`,
	`-1.50`:                  `-1.50`,
	`12345678901234567890`:   `12345678901234567890`,
	`007`:                    `"007"`,
	`"007"`:                  `"007"`,
	`True`:                   `"True"`,
	`"true"`:                 `"true"`,
	`"42"`:                   `"42"`,
	`" 42"`:                  `" 42"`,
	"`42`":                   `42`,
	"`\"42\"`":               `"42"`,
	"`\"\"`":                 `""`,
	"`\"[1]\"`":              `"[1]"`,
	`"5 GB"`:                 `"5 GB"`,
	`"a; b }"`:               `"a; b }"`,
	`"}"`:                    `"}"`,
	`"say \"hi\""`:           `"say \"hi\""`,
	`DOMAIN\user`:            `"DOMAIN\\user"`,
	"`a``b`":                 "\"a`b\"",
	`größe`:                  `"größe"`,
	`R&D`:                    `"R\u0026D"`,
	`[admin]`:                `"[admin]"`,
	`["a", "b; c"]`:          `["a","b; c"]`,
	`"[1, 2]"`:               `[1,2]`,
	`{}`:                     `{}`,
	"`{\"a\": {\"b\": []}}`": `{"a":{"b":[]}}`,
	`"{\"a\": 1}"`:           `{"a":1}`,
}

func TestValuesAreJSONIfTheyParse(t *testing.T) {
	for written, want := range values {
		claims := mustParse(t, "c value "+written, "c map { group g "+written+"; default "+written+" }")
		for _, got := range []json.RawMessage{claims[0].Value, claims[1].Map[0].Value, claims[1].Map[1].Value} {
			if string(got) != want {
				t.Errorf("%s: got %s, want %s", written, got, want)
			}
		}
	}
}

func TestStringKeepsTheUsualForms(t *testing.T) {
	for _, line := range []string{
		`admin value true`,
		`pin value "42"`,
		`quota value "5 GB"`,
		"https://example.com/tags value `[\"a\",\"b\"]`",
		`quota field attr.quota`,
		`role map { group github:Acme/ops admin; role ops editor; default user }`,
		`teams list { group "Team A" 1 }`,
	} {
		if got := mustParse(t, line)[0].String(); got != line {
			t.Errorf("got %s, want %s", got, line)
		}
	}
}

func FuzzAClaimSurvivesPrintingAndStoring(f *testing.F) {
	for written := range values {
		f.Add("c value " + written)
		f.Add("c list {\r\n\trole " + written + " " + written + "\r\n}")
	}
	f.Add("c map { group `a``\\\"` `\"\\n\\u0060\"` ; ; }")
	f.Fuzz(func(t *testing.T, line string) {
		claim, err := Parse(line)
		if err != nil {
			wantRefusal(t, line, err, "claim")
			return
		}
		printed := claim.String()
		if again, err := Parse(printed); err != nil || !reflect.DeepEqual(again, claim) || strings.ContainsAny(printed, "\r\n") {
			t.Errorf("%q is printed as %q, which gives %+v, %v", line, printed, again, err)
		}
		encoded, err := json.Marshal(claim)
		storetest.Must(t, err)
		var stored Claim
		storetest.Must(t, json.Unmarshal(encoded, &stored))
		if !reflect.DeepEqual(stored, claim) {
			t.Errorf("%q is stored as %s", line, encoded)
		}
	})
}

func TestParseRefuses(t *testing.T) {
	refusals := map[string]string{
		``:                                     "write it as",
		`c`:                                    "write it as",
		`c constant 1`:                         "write it as",
		`c value`:                              "give one value",
		`c value 5 GB`:                         "give one value",
		`c value ""`:                           "a value is empty",
		`c value "open`:                        "not closed",
		"c value \xff":                         "not UTF-8",
		`c value {env.SECRET}`:                 "not expanded",
		`c value ["{file./etc/x}"]`:            "not expanded",
		`c map { group {env.G} 1 }`:            "not expanded",
		`c field phone`:                        `no field "phone"`,
		`c field attr.`:                        "attribute key",
		`c field attr.a=b`:                     "attribute key",
		`c map`:                                "between braces",
		`c map { }`:                            "between braces",
		`c map {group a b}`:                    "between braces",
		`c map { group a } }`:                  "between braces",
		`c map { group a }`:                    "`group <group> <value>`",
		`c map { user a b }`:                   "`group <group> <value>`",
		`c map { group "" b }`:                 "exactly one of group, role and default",
		`c map { group " a" b }`:               "cannot be the name",
		`c list { default a; default b }`:      "default is given twice",
		`"a b" value 1`:                        "the name",
		"sub\u200b value 1":                    "the name",
		strings.Repeat("n", 129) + " value 1":  "the name",
		"c value " + strings.Repeat("v", 1023): "at most 1024 bytes",
		"c list { " + strings.Repeat("group g 1; ", 101) + "}": "at most 100 cases",
	}
	for _, name := range append([]string{"Sub", "EMAIL_VERIFIED", "ſub", "ıss"}, protocolClaims...) {
		refusals[name+" value 1"] = "protocol claim"
	}
	for _, name := range []string{"preferred_username", "email", "groups", "roles", "username", "Email", "groupſ"} {
		refusals[name+" field name"] = "people edit their own name"
	}
	for line, want := range refusals {
		_, err := Parse(line)
		wantRefusal(t, line, err, want)
	}
}

func TestNormalizeRefuses(t *testing.T) {
	numbered := func(count int, value string) []Claim {
		var claims []Claim
		for i := range count {
			claims = append(claims, mustParse(t, fmt.Sprintf("c%d value %s", i, value))...)
		}
		return claims
	}
	one := json.RawMessage("1")
	for want, claims := range map[string][]Claim{
		"claim Role is given twice":   mustParse(t, "role value 1", "Role value 2"),
		"at most 32":                  numbered(MaxClaims+1, "1"),
		"at most 4096 bytes in all":   numbered(5, strings.Repeat("v", 1000)),
		"exactly one of value":        {{Name: "c", Value: one, Field: "id"}},
		"claim empty: give exactly":   {{Name: "empty", Map: []Case{}}},
		"exactly one of group":        {{Name: "c", Map: []Case{{Group: "g", Default: true, Value: one}}}},
		"claim c: a value is missing": {{Name: "c", List: []Case{{Group: "g"}}}},
		"is not JSON":                 {{Name: "c", Value: json.RawMessage("{")}},
	} {
		_, err := Normalize(claims)
		wantRefusal(t, want, err, want)
	}
	_, err := Normalize(numbered(MaxClaims, strings.Repeat("v", 100)))
	storetest.Must(t, err)
}
