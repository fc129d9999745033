// Package github signs people in with GitHub or GitHub Enterprise Server.
package github

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"golang.org/x/oauth2"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/signin/provider"
)

// Config describes a GitHub OAuth app.
type Config struct {
	ClientID, ClientSecret string
	CallbackURL            string
	// BaseURL is set for Enterprise Server.
	BaseURL string
}

type github struct {
	oauth     oauth2.Config
	site, api string
}

// New returns the provider.
func New(c Config) provider.Provider {
	g := &github{site: strings.TrimSuffix(cmp.Or(c.BaseURL, "https://github.com"), "/")}
	g.api = apiURL(g.site)
	g.oauth = oauth2.Config{
		ClientID:     c.ClientID,
		ClientSecret: c.ClientSecret,
		RedirectURL:  c.CallbackURL,
		Scopes:       []string{"read:user", "user:email"},
		Endpoint: oauth2.Endpoint{
			AuthURL:   g.site + "/login/oauth/authorize",
			TokenURL:  g.site + "/login/oauth/access_token",
			AuthStyle: oauth2.AuthStyleInParams,
		},
	}
	return g
}

// apiURL returns the root of a site's API. GitHub's own hosts keep theirs on a subdomain.
func apiURL(site string) string {
	if host := strings.TrimPrefix(site, "https://"); host == "github.com" || strings.HasSuffix(host, ".ghe.com") {
		return "https://api." + host
	}
	return site + "/api/v3"
}

func (g *github) Check(ctx context.Context) error {
	_, _, err := provider.Call{URL: g.api + "/user"}.Read(ctx)
	// Without a token, a refusal is the API's own answer.
	refused := errors.Is(err, provider.StatusError(http.StatusUnauthorized)) || errors.Is(err, provider.StatusError(http.StatusForbidden))
	if err == nil || refused {
		return nil
	}
	return fmt.Errorf("%w; check base_url, and that this server can reach %s", err, g.api)
}

func (g *github) Begin(_ context.Context, attempt provider.Attempt) (provider.AuthRequest, error) {
	options := []oauth2.AuthCodeOption{oauth2.S256ChallengeOption(attempt.Verifier)}
	if attempt.Hint != "" {
		options = append(options, oauth2.SetAuthURLParam("login", attempt.Hint))
	}
	if attempt.Fresh {
		options = append(options, oauth2.SetAuthURLParam("prompt", "select_account"))
	}
	if attempt.Groups {
		options = append(options, oauth2.SetAuthURLParam("scope", strings.Join(g.oauth.Scopes, " ")+" read:org"))
	}
	return provider.AuthRequest{URL: g.oauth.AuthCodeURL(attempt.State, options...)}, nil
}

func (g *github) Finish(ctx context.Context, attempt provider.Attempt, response url.Values) (directory.Assertion, error) {
	// GitHub sends iss only at times, so it is compared but not required (RFC 9207).
	if response.Has("iss") && response.Get("iss") != g.site+"/login/oauth" {
		return directory.Assertion{}, provider.Unacceptable("the callback names another issuer")
	}
	granted, err := provider.Exchange(ctx, &g.oauth, response.Get("code"), oauth2.VerifierOption(attempt.Verifier))
	if err != nil {
		return directory.Assertion{}, err
	}
	return g.readAssertion(ctx, granted.AccessToken, attempt.Groups)
}

func (g *github) readAssertion(ctx context.Context, accessToken string, withGroups bool) (directory.Assertion, error) {
	var me user
	if _, err := get(ctx, accessToken, g.api+"/user", &me); err != nil {
		return directory.Assertion{}, fmt.Errorf("reading the user: %w", err)
	}
	if me.ID <= 0 {
		return directory.Assertion{}, errors.New("the user has no id")
	}
	emails, err := g.verifiedEmails(ctx, accessToken)
	if err != nil {
		return directory.Assertion{}, fmt.Errorf("reading the emails: %w", err)
	}
	a := directory.Assertion{
		Issuer:    g.site,
		Subject:   strconv.FormatInt(me.ID, 10),
		Login:     me.Login,
		Name:      me.Name,
		AvatarURL: me.AvatarURL,
		Emails:    emails,
	}
	if !withGroups {
		return a, nil
	}
	a.Groups, a.GroupsRead, err = g.groups(ctx, accessToken)
	if err != nil {
		return directory.Assertion{}, fmt.Errorf("reading the organizations and teams: %w", err)
	}
	if !a.GroupsRead {
		a.Warning = "GitHub left some organizations out; the person must go through their single sign-on at GitHub, and then sign in again"
	}
	return a, nil
}
