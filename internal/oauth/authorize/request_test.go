package authorize_test

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/core/coretest"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/oauth/authorize"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/store/storetest"
)

const (
	callback = "https://app.test/callback"
	api      = "https://api.test"
	vault    = "https://vault.test"
)

type fixture struct {
	*coretest.Fixture
	rules authorize.Service
}

func newFixture(t *testing.T) fixture {
	t.Parallel()
	secrets := []client.Secret{{Hash: secret.Hash("secret")}}
	clients := []*client.Client{
		{ID: "app", Resources: []string{api, vault}},
		{ID: "legacy", Secrets: secrets, PKCEOptional: true},
		{ID: "tv", Grants: []string{client.GrantDevice}},
		{ID: "staff", Allow: allow.Rules{Roles: []string{"staff"}}},
		{ID: "cli", Profile: client.Native},
		{ID: "rctf", Profile: client.External, Secrets: secrets},
		{ID: "ctfd", Profile: client.Scoreboard, Secrets: secrets},
	}
	for _, c := range clients {
		c.RedirectURIs = []string{callback}
	}
	f := coretest.New(t, core.Settings{Clients: clients})
	return fixture{Fixture: f, rules: authorize.Service{
		Store:        f.Store,
		Keyring:      f.Keyring,
		Directory:    f.Directory,
		Clients:      f.Clients,
		Grants:       f.Grants,
		MFAResources: []string{vault},
	}}
}

// paramsWith returns a good request of the client app, in which a query replaces some parameters.
func paramsWith(t *testing.T, query string) url.Values {
	t.Helper()
	params, err := url.ParseQuery(query)
	storetest.Must(t, err)
	for name, value := range map[string]string{
		"client_id": "app", "redirect_uri": callback, "response_type": "code", "state": "xyz",
		"code_challenge": secret.Hash("verifier"), "code_challenge_method": "S256",
	} {
		if !params.Has(name) {
			params.Set(name, value)
		}
	}
	return params
}

func (f fixture) validated(t *testing.T, query string) (*authorize.Request, error) {
	t.Helper()
	req, err := f.rules.Resolve(t.Context(), paramsWith(t, query))
	storetest.Must(t, err)
	return req, f.rules.Validate(t.Context(), req)
}

// describe returns a refusal's error code and description.
func describe(err error) string {
	if refusal, ok := errors.AsType[*fault.Error](err); ok {
		return refusal.Code + ": " + refusal.Message
	}
	return fmt.Sprint(err)
}

func TestResolveRefuses(t *testing.T) {
	f := newFixture(t)
	for query, want := range map[string]string{
		"client_id=":                          "invalid_request: client_id is missing",
		"client_id=app&client_id=app":         "invalid_request: client_id is repeated",
		"redirect_uri=a&redirect_uri=b":       "invalid_request: Client 'app': redirect_uri is repeated",
		"client_id=nobody":                    "invalid_client",
		"client_id=rctf":                      "unauthorized_client",
		"redirect_uri=":                       "invalid_request: Client 'app': redirect_uri is missing",
		"redirect_uri=" + callback + "/":      "invalid_request: Client 'app': redirect_uri '" + callback + "/' is not one",
		"client_id=ctfd&redirect_uri=" + api:  "invalid_request: Client 'ctfd': redirect_uri '" + api + "' is not one",
		"state=" + strings.Repeat("s", 8<<10): "invalid_request: Client 'app': The request is longer",
	} {
		if _, err := f.rules.Resolve(t.Context(), paramsWith(t, query)); !strings.HasPrefix(describe(err), want) {
			t.Errorf("%.60s: got %q, want %q", query, describe(err), want)
		}
	}
}

func TestValidateRefuses(t *testing.T) {
	f := newFixture(t)
	for query, want := range map[string]string{
		"scope=openid&scope=email":           "invalid_request: The parameter 'scope' is repeated",
		"request=x":                          "request_not_supported",
		"request_uri=x":                      "request_uri_not_supported",
		"response_type=":                     "invalid_request: response_type is missing",
		"response_type=token":                "unsupported_response_type",
		"response_mode=fragment":             "invalid_request: response_mode",
		"client_id=tv":                       "unauthorized_client",
		"client_id=cli&state=":               "invalid_request: state is missing",
		"client_id=cli&code_challenge=":      "invalid_request: code_challenge is missing.",
		"code_challenge=":                    "invalid_request: code_challenge is missing. Turn PKCE on",
		"client_id=legacy&code_challenge=":   "invalid_request: code_challenge must be",
		"code_challenge=short":               "invalid_request: code_challenge must be",
		"code_challenge_method=plain":        "invalid_request: code_challenge_method 'plain'",
		"code_challenge_method=":             "invalid_request: code_challenge_method 'plain'",
		"dpop_jkt=short":                     "invalid_request: dpop_jkt",
		"nonce=" + strings.Repeat("n", 1025): "invalid_request: nonce",
		"scope=openid admin":                 "invalid_scope",
		"resource=https://other.test":        "invalid_target",
		"resource=api":                       "invalid_target",
		"prompt=none login":                  "invalid_request: prompt",
		"prompt=create":                      "invalid_request: prompt",
		"max_age=-1":                         "invalid_request: max_age",
		"organization_id=nowhere":            "invalid_request: organization_id",
		"id_token_hint=x":                    "invalid_request: id_token_hint",
	} {
		if _, err := f.validated(t, query); !strings.HasPrefix(describe(err), want) {
			t.Errorf("%.60s: got %q, want %q", query, describe(err), want)
		}
	}
}

func TestRequestedAccess(t *testing.T) {
	f := newFixture(t)
	const noPKCE = "&code_challenge=&code_challenge_method="
	for _, test := range []struct{ query, scopes, resources, shownAtConsent string }{
		{"", "openid", "", "openid"},
		{"scope=email openid email phone", "email openid", "", "openid email"},
		{"resource=" + vault + "&resource=HTTPS://API.test/&resource=&resource=" + api, "openid", api + " " + vault, "openid"},
		{"client_id=legacy" + noPKCE, "openid", "", "openid"},
		{"client_id=cli&redirect_uri=http://127.0.0.1:9/", "profile", "", "openid profile offline_access"},
		{"client_id=ctfd&redirect_uri=" + noPKCE, "profile", "", "openid profile email"},
		{"client_id=ctfd&scope=team", "team", "", "openid profile email team"},
	} {
		req, err := f.validated(t, test.query)
		storetest.Must(t, err)
		got := []string{strings.Join(req.Scopes, " "), strings.Join(req.Resources, " "), strings.Join(req.ConsentScopes(req.Client), " ")}
		if want := []string{test.scopes, test.resources, test.shownAtConsent}; !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", test.query, got, want)
		}
	}
}

func TestMayRedirect(t *testing.T) {
	refusal := fault.New(fault.Invalid, "refused")
	outage := fmt.Errorf("reading: %w", store.ErrUnavailable)
	for name, test := range map[string]struct {
		client client.Client
		prompt string
		err    error
		want   bool
	}{
		"a refusal":                  {err: refusal, want: true},
		"a native client":            {client: client.Client{Profile: client.Native}, err: refusal, want: true},
		"a scoreboard":               {client: client.Client{Profile: client.Scoreboard}, err: refusal},
		"an unverified client":       {client: client.Client{Unverified: true}, prompt: "none", err: refusal},
		"an outage":                  {err: outage},
		"an outage, with no display": {prompt: "none", err: outage, want: true},
	} {
		test.client.Profile = cmp.Or(test.client.Profile, client.OIDC)
		req := authorize.Request{Client: &test.client, AuthnParams: authorize.AuthnParams{Prompt: strings.Fields(test.prompt)}}
		if got := req.MayRedirect(test.err); got != test.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestProgressServesOnlyItsOwnRequest(t *testing.T) {
	f := newFixture(t)
	req, err := f.validated(t, "")
	storetest.Must(t, err)
	req.Progress.ChosenAccountID = "chosen"
	for _, test := range []struct {
		name   string
		change func(url.Values)
		kept   bool
	}{
		{"unchanged", func(url.Values) {}, true},
		{"another request", func(params url.Values) { params.Set("state", "other") }, false},
		{"damaged", func(params url.Values) { params.Set("postern_progress", "x"+params.Get("postern_progress")) }, false},
		{"expired", func(url.Values) { f.Clock.Advance(2 * time.Hour) }, false},
	} {
		params, err := f.rules.ResumeParams(t.Context(), req)
		storetest.Must(t, err)
		test.change(params)
		resumed, err := f.rules.Resolve(t.Context(), params)
		storetest.Must(t, err)
		keptChoice := resumed.Progress.ChosenAccountID == "chosen"
		keptStart := resumed.Progress.Began.Equal(req.Progress.Began)
		if keptChoice != test.kept || keptStart != test.kept {
			t.Errorf("%s: got %+v", test.name, resumed.Progress)
		}
	}
}
