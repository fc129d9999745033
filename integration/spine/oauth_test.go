package spine

import (
	"context"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	h "github.com/postern-auth/postern/integration/harness"
)

var alice = h.User{Username: "alice", Email: "alice@example.test", Name: "Alice Tëst", Roles: []string{"editor"}, Groups: []string{"ops", "eng"}}

func TestIndependentClientCompletesTheFlow(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := h.Start(t, h.Config{
			Store: store, Gate: "clients web", Env: []string{"WEB_SECRET=s3cret +&%"},
			Postern: "client web {\nname Notes\nsecret {env.WEB_SECRET}\nredirect_uris " + h.Callback + "\n}",
		})
		account := s.AddUser(alice)
		ctx := oidc.ClientContext(context.Background(), &http.Client{Transport: h.Transport})
		issuer, err := oidc.NewProvider(ctx, s.Auth(""))
		h.Must(t, err)
		config := oauth2.Config{ClientID: "web", ClientSecret: "s3cret +&%", RedirectURL: h.Callback, Endpoint: issuer.Endpoint(), Scopes: []string{"openid", "profile", "email"}}

		browser, verifier := s.SignIn("alice"), oauth2.GenerateVerifier()
		consent := browser.Open(config.AuthCodeURL("xyz", oauth2.S256ChallengeOption(verifier), oidc.Nonce("n-1"))).Expect(200, "Notes")
		back := browser.Press(consent, "Allow").RedirectQuery()
		h.Equal(t, "state", back.Get("state"), "xyz")
		tokens, err := config.Exchange(ctx, back.Get("code"), oauth2.VerifierOption(verifier))
		h.Must(t, err)

		rawID, _ := tokens.Extra("id_token").(string)
		id, err := issuer.Verifier(&oidc.Config{ClientID: "web", SupportedSigningAlgs: []string{"RS256"}}).Verify(ctx, rawID)
		h.Must(t, err)
		h.Must(t, id.VerifyAccessToken(tokens.AccessToken))
		h.Equal(t, "sub", id.Subject, account.ID)
		h.Equal(t, "nonce", id.Nonce, "n-1")
		info, err := issuer.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
		h.Must(t, err)
		h.Equal(t, "userinfo's email", info.Email, alice.Email)

		received := s.CallApp(tokens.AccessToken).Echo().Header
		for name, want := range map[string]string{
			"Remote-Kind": "user", "Remote-Sub": account.ID, "Remote-User": "alice", "Remote-Email": alice.Email,
			"Remote-Name": alice.Name, "Remote-Groups": "eng,ops", "Remote-Roles": "editor", "Remote-Org": "default",
			"Remote-Client": "web", "Authorization": "",
		} {
			h.Equal(t, name, received.Get(name), want)
		}

		renewed, err := config.TokenSource(ctx, &oauth2.Token{RefreshToken: tokens.RefreshToken}).Token()
		h.Must(t, err)
		s.Refresh("web", tokens.RefreshToken, "client_secret", config.ClientSecret).Expect(400, "invalid_grant")
		s.CallApp(renewed.AccessToken).Expect(200)

		browser.PostForm(s.Auth("/oauth/revoke"), url.Values{"token": {renewed.RefreshToken}}).Expect(200)
		s.CallApp(renewed.AccessToken).Expect(401)
		s.CallApp(tokens.AccessToken).Expect(401)
		browser.Get(s.Auth("/api/auth/me")).Expect(200, "alice")
	})
}

func TestOneOfAHundredExchangesSucceeds(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := h.Start(t, h.Config{Store: store, Postern: h.PublicClient("spa")})
		s.AddUser(alice)
		form := []byte(h.ExchangeForm("spa", s.Code(s.SignIn("alice"), "spa")).Encode())

		var granted, refused atomic.Int32
		var racers sync.WaitGroup
		start := make(chan struct{})
		for range 100 {
			racers.Go(func() {
				<-start
				switch response, err := h.NewClient(t).Try(http.MethodPost, s.Auth("/oauth/token"), form, "Content-Type", "application/x-www-form-urlencoded"); {
				case err != nil:
					t.Error(err)
				case response.Status == http.StatusOK:
					granted.Add(1)
				case response.Status == http.StatusBadRequest:
					refused.Add(1)
				}
			})
		}
		close(start)
		racers.Wait()
		h.Equal(t, "granted", granted.Load(), 1)
		h.Equal(t, "refused", refused.Load(), 99)
	})
}
