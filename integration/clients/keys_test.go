package clients

import (
	"net/http"
	"strings"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"

	h "github.com/postern-auth/postern/integration/harness"
)

type signingKey struct{ ID, Algorithm, State string }

func headerOf(t *testing.T, token string) jose.Header {
	t.Helper()
	parsed, err := jose.ParseSignedCompact(token, []jose.SignatureAlgorithm{jose.RS256, jose.ES256})
	h.Must(t, err)
	return parsed.Signatures[0].Header
}

func published(s *h.Server, keyID string) bool {
	set := h.Decode[jose.JSONWebKeySet](h.NewClient(s.T).Get(s.Auth("/.well-known/jwks.json")))
	return len(set.Key(keyID)) == 1 && set.Key(keyID)[0].IsPublic()
}

func TestKeysRotateOnEveryNode(t *testing.T) {
	t.Parallel()
	s := h.Start(t, h.Config{Store: h.RedisStore(h.StartRedis(t).URL()), Postern: h.PublicClient("spa"), Gate: "clients spa"})
	other := s.Node()
	s.AddUser(h.User{Username: "u1"})
	browser := s.SignIn("u1")
	before := s.Tokens(browser, "spa")
	old := headerOf(t, before.AccessToken).KeyID

	next := fromCLI[signingKey](s, "key", "rotate")
	h.Equal(t, "the new key's state", next.State, "next")
	h.Eventually(t, "the other node publishes both", func() bool { return published(other, next.ID) && published(other, old) })
	h.Equal(t, "the key that still signs", headerOf(t, s.Tokens(browser, "spa").AccessToken).KeyID, old)
	other.CallApp(before.AccessToken).Echo()

	only := fromCLI[signingKey](s, "key", "rotate", "--now")
	s.CallApp(before.AccessToken).Expect(401)
	h.Eventually(t, "the other node refuses the old key", func() bool { return other.CallApp(before.AccessToken).Status == 401 })
	h.Equal(t, "earlier keys are published", published(other, old) || published(other, next.ID), false)
	h.Equal(t, "keys", len(fromCLI[[]signingKey](s, "key", "list")), 1)

	// Sessions and refresh tokens do not rest on a signing key.
	after := h.TokensOf(other.Refresh("spa", before.RefreshToken))
	h.Equal(t, "the key that signs", headerOf(t, after.AccessToken).KeyID, only.ID)
	s.CallApp(after.AccessToken).Echo()
	s.Tokens(browser, "spa")
}

func TestChangingTheAlgorithmKeepsTokensGood(t *testing.T) {
	t.Parallel()
	s := h.Start(t, h.Config{Postern: h.PublicClient("spa"), Gate: "clients spa"})
	s.AddUser(h.User{Username: "u1"})
	browser := s.SignIn("u1")
	before := s.Tokens(browser, "spa")
	h.Equal(t, "the default", headerOf(t, before.IDToken).Algorithm, "RS256")

	s.Config.Postern += "signing_keys {\nalgorithm ES256\npublish_ahead 1s\nrotate_every off\n}"
	s.MustReload()
	h.Eventually(t, "the old key has stopped signing", func() bool { return strings.Contains(s.Admin("GET", "/keys", nil).Body, "retiring") })
	s.Kill()
	s.Start()
	after := s.Tokens(browser, "spa")
	h.Equal(t, "the new algorithm", headerOf(t, after.IDToken).Algorithm, "ES256")

	ctx := oidc.ClientContext(t.Context(), &http.Client{Transport: h.Transport})
	provider, err := oidc.NewProvider(ctx, s.Auth(""))
	h.Must(t, err)
	for _, tokens := range []h.Tokens{before, after} {
		idToken, err := provider.Verifier(&oidc.Config{ClientID: "spa"}).Verify(ctx, tokens.IDToken)
		h.Must(t, err)
		h.Must(t, idToken.VerifyAccessToken(tokens.AccessToken))
		s.CallApp(tokens.AccessToken).Echo()
	}
}
