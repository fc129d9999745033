package oidc

import (
	"maps"
	"testing"

	"github.com/postern-auth/postern/internal/signin/provider"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func TestWhetherGroupsWereRead(t *testing.T) {
	offersScope := object{"scopes_supported": []string{"openid", "groups"}}
	distributed := object{"_claim_names": object{"groups": "src1"}, "_claim_sources": object{"src1": object{"endpoint": "https://graph.example.test"}}}
	bare := object{"sub": "1"}
	for name, c := range map[string]struct {
		answers
		scopes        []string
		unasked, read bool
		groups        int
	}{
		"in the token":                {answers: answers{idToken: object{"groups": []string{"a"}}}, read: true, groups: 1},
		"an empty list":               {answers: answers{idToken: object{"groups": []string{}}}, read: true},
		"left out":                    {answers: answers{userinfo: bare}, read: true},
		"null in the token":           {answers: answers{idToken: object{"groups": nil}, userinfo: object{"sub": "1", "groups": "a"}}, read: true, groups: 1},
		"left out, with the scope":    {answers: answers{discovery: offersScope, userinfo: bare}, read: true},
		"sent without the scope":      {answers: answers{discovery: offersScope, idToken: object{"groups": "a"}}, unasked: true, read: true, groups: 1},
		"the scope was not asked for": {answers: answers{discovery: offersScope, userinfo: bare}, unasked: true},
		"scopes leaves it out":        {answers: answers{discovery: offersScope, userinfo: bare}, scopes: []string{"email"}},
		"the scope was not granted":   {answers: answers{discovery: offersScope, userinfo: bare, grantedScope: "openid email"}},
		"userinfo fails":              {},
		"an object":                   {answers: answers{idToken: object{"groups": object{"a": true}}}},
		"a mixed list":                {answers: answers{idToken: object{"groups": []any{"a", 1}}}},
		"a distributed claim":         {answers: answers{idToken: distributed, userinfo: bare}},
		"too many for the token":      {answers: answers{idToken: object{"hasgroups": true}, userinfo: bare}},
	} {
		idToken := object{"email": "a@example.test", "email_verified": true}
		maps.Copy(idToken, c.idToken)
		c.idToken = idToken
		p := New(Config{Issuer: fakeProvider(t, c.answers), ClientID: "postern", Scopes: c.scopes}, Dialect{})
		a, err := p.Finish(t.Context(), provider.Attempt{Nonce: "nonce", Groups: !c.unasked}, nil)
		storetest.Must(t, err)
		wantWarning := !c.read && !c.unasked
		if a.GroupsRead != c.read || len(a.Groups) != c.groups || (a.Warning != "") != wantWarning {
			t.Errorf("%s: read %t, groups %q, warning %q", name, a.GroupsRead, a.Groups, a.Warning)
		}
	}
}
