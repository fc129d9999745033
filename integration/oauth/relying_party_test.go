package oauth

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/zitadel/oidc/v3/pkg/client/rp"
	"github.com/zitadel/oidc/v3/pkg/client/rs"
	zhttp "github.com/zitadel/oidc/v3/pkg/http"
	"github.com/zitadel/oidc/v3/pkg/oidc"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestZitadelRelyingParty(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		mux := http.NewServeMux()
		app := httptest.NewServer(mux)
		t.Cleanup(app.Close)
		s := start(t, store, fmt.Sprintf("client party {\nsecret {env.SECRET}\nredirect_uris %s/callback\npost_logout_redirect_uris %s\n}", app.URL, signedOut))

		ctx, transport := t.Context(), &http.Client{Transport: h.Transport}
		cookies := zhttp.NewCookieHandler([]byte(rand.Text()), nil, zhttp.WithUnsecure())
		party, err := rp.NewRelyingPartyOIDC(ctx, s.Auth(""), "party", secret, app.URL+"/callback", []string{"openid", "profile", "email"},
			rp.WithHTTPClient(transport), rp.WithPKCE(cookies), rp.WithSigningAlgsFromDiscovery())
		h.Must(t, err)
		signedIn := make(chan *oidc.Tokens[*oidc.IDTokenClaims], 1)
		mux.Handle("/login", rp.AuthURLHandler(rand.Text, party))
		mux.Handle("/callback", rp.CodeExchangeHandler(rp.UserinfoCallback(
			func(w http.ResponseWriter, _ *http.Request, tokens *oidc.Tokens[*oidc.IDTokenClaims], _ string, _ rp.RelyingParty, info *oidc.UserInfo) {
				signedIn <- tokens
				_, _ = fmt.Fprint(w, "Hello ", info.Email)
			}), party))

		p := s.person()
		p.Press(p.Open(app.URL+"/login"), "Allow").Expect(200, "Hello "+p.Email)
		tokens := <-signedIn
		h.Equal(t, "sub", tokens.IDTokenClaims.Subject, p.ID)

		renewed, err := rp.RefreshTokens[*oidc.IDTokenClaims](ctx, party, tokens.RefreshToken, "", "")
		h.Must(t, err)
		info, err := rp.Userinfo[*oidc.UserInfo](ctx, renewed.AccessToken, renewed.TokenType, p.ID, party)
		h.Must(t, err)
		h.Equal(t, "username", info.PreferredUsername, p.Username)

		resource, err := rs.NewResourceServerClientCredentials(ctx, s.Auth(""), "party", secret, rs.WithClient(transport))
		h.Must(t, err)
		active := func() bool {
			facts, err := rs.Introspect[*oidc.IntrospectionResponse](ctx, resource, renewed.AccessToken)
			h.Must(t, err)
			return facts.Active
		}
		h.Equal(t, "active", active(), true)

		next, err := rp.EndSession(ctx, party, renewed.IDToken, signedOut, "bye", "", nil)
		h.Must(t, err)
		h.Equal(t, "after signing out", next.String(), signedOut+"?state=bye")
		h.Equal(t, "signed in", s.signedIn(p.Client), false)
		h.Equal(t, "active", active(), false)
		h.Must(t, rp.RevokeToken(ctx, party, renewed.RefreshToken, "refresh_token"))
	})
}
