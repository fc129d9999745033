package spine

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestValidateBesideARunningServer(t *testing.T) {
	t.Parallel()
	s := h.Start(t, h.Config{})
	s.AddUser(alice)
	if output, err := s.Validate(); err != nil {
		t.Fatal(output)
	}
	line := regexp.MustCompile(`Caddyfile:\d+`)
	for _, bad := range []struct {
		config    h.Config
		complaint string
		atLoad    bool
	}{
		{config: h.Config{Issuer: "http://auth.example.test"}, complaint: "must use https"},
		{config: h.Config{Postern: "isuer x"}, complaint: "issuer, lifetimes"},
		{config: h.Config{Postern: "secret short"}, complaint: "32 characters"},
		{config: h.Config{Postern: "store redis redis://127.0.0.1:1"}, complaint: "needs a `secret`"},
		{config: h.Config{Postern: "lifetimes {\ncode soon\n}"}, complaint: "like 90s"},
		{config: h.Config{Postern: "client a {\nredirect_uris http://app.example.test/cb\n}"}, complaint: "must use https"},
		{config: h.Config{Postern: "provider github {\nclient_id x\n}"}, complaint: "client_secret"},
		{config: h.Config{Gate: "allow everyone now"}, complaint: "allow role|group"},
		{config: h.Config{Gate: "allow role"}, complaint: "<value…>"},
		{config: h.Config{Gate: "allow user {env.OWNER}"}, complaint: "not expanded"},
		{config: h.Config{Postern: "lifetimes {\ncode 1m\ncode 2m\n}"}, complaint: "given twice"},
		{config: h.Config{Postern: "rate_limit off\nrate_limit {\nfailures 5\n}"}, complaint: "both off and set"},
		{config: h.Config{Postern: "client a {\nredirect_uris {env.NOT_SET}\n}"}, complaint: "{env.NOT_SET} is empty", atLoad: true},
		{config: h.Config{Postern: "secret {env.NOT_SET}"}, complaint: "{env.NOT_SET} is empty", atLoad: true},
		{config: h.Config{Postern: "secret {file.%DIR%/none}"}, complaint: "cannot be read", atLoad: true},
		{config: h.Config{Whole: "http://a.localhost:%PORT% {\npostern_gate\n}"}, complaint: "issuer", atLoad: true},
	} {
		s.Config = bad.config
		if output, err := s.Validate(); err == nil || !strings.Contains(output, bad.complaint) || !bad.atLoad && !line.MatchString(output) {
			t.Errorf("%+v: want a failure with its line and %q, got: %s", bad.config, bad.complaint, output)
		}
	}
}

func TestJSONConfig(t *testing.T) {
	t.Parallel()
	s := h.New(t, h.Config{})
	config := s.Expand(`{"admin": {"listen": "` + h.Loopback(s.AdminPort) + `"}, "apps": {
		"postern": {"issuer": "http://auth.localhost:%PORT%", "store": {"file": "%DIR%/data"}, "lifetimes": {"access_token": "5m"},
			"clients": [{"id": "spa", "redirect_uris": ["` + h.Callback + `"]}]},
		"http": {"servers": {"main": {"listen": ["127.0.0.1:%PORT%"], "automatic_https": {"disable": true}, "routes": [
			{"match": [{"host": ["auth.localhost"]}], "handle": [{"handler": "postern_portal"}], "terminal": true},
			{"match": [{"host": ["app.localhost"]}], "handle": [
				{"handler": "postern_gate", "allow": {"groups": ["eng"]}, "clients": ["spa"], "public": ["/open"]},
				{"handler": "reverse_proxy", "upstreams": [{"dial": "%APP%"}]}]}]}}}}}`)
	path := filepath.Join(s.Dir, "caddy.json")
	h.Must(t, os.WriteFile(path, json.RawMessage(config), 0o600))
	if !s.TryStartWith(path) {
		t.Fatal("Caddy did not start")
	}
	s.AddUser(alice)
	browser := s.SignIn("alice")
	browser.Open(s.Gated("/")).Echo()
	tokens := s.Tokens(browser, "spa")
	h.Equal(t, "expires_in", tokens.ExpiresIn, 300)
	s.CallApp(tokens.AccessToken).Echo()
	h.NewClient(t).Get(s.Gated("/open")).Echo()

	info, err := os.Stat(filepath.Join(s.Dir, "data", "secret"))
	h.Must(t, err)
	h.Equal(t, "the secret file's mode", info.Mode().Perm(), 0o600)
}
