package clients

import (
	"strings"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

type personalToken struct {
	ID, Token, Name string
	LastUsedAt      time.Time `json:"last_used_at"`
}

func TestPersonalTokens(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := h.Start(t, h.Config{Store: store, Sites: "http://other.localhost:%PORT% {\npostern_gate\nreverse_proxy %APP%\n}"})
		s.AddUser(h.User{Username: "u1"})
		create := func(body object) personalToken {
			return h.Decode[personalToken](s.Admin("POST", "/users/u1/tokens", body).Expect(201))
		}
		listed := func() []personalToken {
			return h.Decode[struct{ Items []personalToken }](s.Admin("GET", "/users/u1/tokens", nil)).Items
		}

		token := create(object{"name": "backup job", "origins": []string{strings.ToUpper(s.Gated("/"))}})
		h.Equal(t, "before any use", listed()[0], personalToken{ID: token.ID, Name: "backup job"})
		shown := s.Admin("GET", "/users/u1/tokens/"+token.ID, nil).Expect(200)
		h.Equal(t, "shown alone, without its text", h.Decode[personalToken](shown), listed()[0])
		h.Equal(t, "Remote-User", s.CallApp(token.Token).Echo().Header.Get("Remote-User"), "u1")
		h.Eventually(t, "the use is recorded", func() bool { return !listed()[0].LastUsedAt.IsZero() })
		h.NewClient(t).Get(s.URL("other", "/"), h.Bearer(token.Token)...).Expect(401)
		send(s, "GET", "/api/v1/users/me", token.Token, nil).Expect(401)

		h.Equal(t, "the command lists it", strings.Contains(s.CLI("token", "list", "u1"), token.ID+"  backup job"), true)
		if output, err := s.Run("postern", "user", "token", "u1", "--origins", ""); err == nil {
			t.Errorf("an empty list of origins made a token for all: %s", output)
		}
		s.CLI("token", "revoke", "u1", token.ID)
		s.CallApp(token.Token).Expect(401)
		s.Admin("GET", "/users/u1/tokens/"+token.ID, nil).Expect(404)
		s.Admin("DELETE", "/users/u1/tokens/"+token.ID, nil).Expect(404)

		// The gate has the token in its cache when it expires.
		expiry := time.Now().Add(3 * time.Second)
		brief := create(object{"expires_at": expiry})
		h.Eventually(t, "the token expires", func() bool { return s.CallApp(brief.Token).Status == 401 })
		h.Equal(t, "it lasted its time", time.Now().After(expiry.Add(-time.Millisecond)), true)
		h.Equal(t, "tokens left", len(listed()), 0)

		for _, bad := range []object{
			{"expires_at": time.Now().Add(-time.Hour)}, {"expires_at": "tomorrow"}, {"origins": []string{"app.test"}}, {"origins": []string{""}},
			{"name": strings.Repeat("n", 1000)}, {"scopes": []string{"a b"}}, {"scopes": []string{"solves", "admin"}},
		} {
			s.Admin("POST", "/users/u1/tokens", bad).Expect(400)
		}
	})
}
