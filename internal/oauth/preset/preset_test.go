package preset_test

import (
	"encoding/json"
	"net/url"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/preset"
)

const appURL = "https://app.example.com"

// forEachApp runs a check on every preset but the generic one.
func forEachApp(t *testing.T, check func(*testing.T, *preset.Preset)) {
	for _, p := range preset.All()[1:] {
		t.Run(p.ID, func(t *testing.T) { check(t, p) })
	}
}

func TestFind(t *testing.T) {
	for name, want := range map[string]string{
		"generic": "generic", "immich": "immich", "Immich": "immich", "argo-cd": "argocd", "openwebui": "open-webui", "open_webui": "open-webui",
		"paperless": "paperless-ngx", "Paperless_NGX": "paperless-ngx", "ocis": "owncloud",
		"": "", "-": "", "immic": "",
	} {
		got := ""
		if p := preset.Find(name); p != nil {
			got = p.ID
		}
		if got != want {
			t.Errorf("Find(%q) gives %q, want %q", name, got, want)
		}
	}
}

func TestEachNameLeadsToItsOwnPreset(t *testing.T) {
	if ids := preset.IDs(); ids[0] != preset.Generic || !slices.IsSorted(ids[1:]) {
		t.Errorf("want generic and then the rest in order, got %v", ids)
	}
	wellFormed := regexp.MustCompile(`^[a-z0-9]+(-[a-z0-9]+)*$`)
	for _, p := range preset.All() {
		for _, name := range append([]string{p.ID}, p.Aliases...) {
			if !wellFormed.MatchString(name) || preset.Find(name) != p {
				t.Errorf("%s: the name %q is malformed, or another preset has it too", p.ID, name)
			}
		}
	}
}

func TestEachPresetIsComplete(t *testing.T) {
	forEachApp(t, func(t *testing.T, p *preset.Preset) {
		for field, size := range map[string]int{
			"name": len(p.Name), "redirect_uris": len(p.RedirectURIs), "where": len(p.Where),
			"settings": len(p.Settings), "sources": len(p.Sources), "requests": len(p.Requests),
		} {
			if size == 0 {
				t.Errorf("%s is missing", field)
			}
		}
		for _, source := range p.Sources {
			if !client.IsWebURL(source) {
				t.Errorf("the source %q is not a URL", source)
			}
		}
	})
}

func TestEachPresetMakesAValidClient(t *testing.T) {
	forEachApp(t, func(t *testing.T, p *preset.Preset) {
		for _, name := range append([]string{p.ID, strings.ToUpper(p.ID)}, p.Aliases...) {
			c := &client.Client{ID: "app", App: name, AppURL: appURL}
			if err := c.ApplyPreset(); err != nil {
				t.Fatal(err)
			}
			if err := c.Normalize(); err != nil {
				t.Fatal(err)
			}
			if c.App != p.ID {
				t.Errorf("app %s is kept as %s", name, c.App)
			}
			// A change of app knows a preset's claims by comparing them with the stored ones.
			if !reflect.DeepEqual(c.Claims, p.Claims) {
				t.Errorf("write the claims as they are stored: %v", c.Claims)
			}
		}
	})
}

func TestNoURILeadsToAnotherHost(t *testing.T) {
	forEachApp(t, func(t *testing.T, p *preset.Preset) {
		for _, uri := range slices.Concat(p.RedirectURIs, p.PostLogoutRedirectURIs, strings.Fields(p.BackchannelLogoutURI)) {
			u, err := url.Parse(strings.Replace(uri, "{url}", appURL, 1))
			if err != nil {
				t.Fatal(err)
			}
			onWeb := u.Scheme == "http" || u.Scheme == "https"
			belowApp := uri == "{url}" || strings.HasPrefix(uri, "{url}/")
			onLoopback := u.Hostname() == "127.0.0.1" || u.Hostname() == "localhost"
			if onWeb && !belowApp && !onLoopback {
				t.Errorf("%s is neither below {url}, nor on loopback, nor in an app's own scheme", uri)
			}
		}
	})
}

func TestOnlyTheAppsOwnRolesChooseAClaim(t *testing.T) {
	forEachApp(t, func(t *testing.T, p *preset.Preset) {
		notes := strings.Join(p.Notes, " ")
		for _, claim := range p.Claims {
			for _, line := range slices.Concat(claim.Map, claim.List) {
				explained := strings.HasPrefix(line.Role, p.ID+"-") && strings.Contains(notes, line.Role)
				if !line.Default && !explained {
					t.Errorf("%v: each case needs a role that begins with %s- and that a note explains", claim, p.ID)
				}
			}
		}
	})
}

func TestSetupFillsEverythingIn(t *testing.T) {
	// Double braces are an app's own templates.
	placeholder := regexp.MustCompile(`(^|[^{])\{\w+\}`)
	jsonStart := regexp.MustCompile(`^(\[|\{\s*"\w+":\s*[{\["])`)
	for _, values := range []preset.Values{
		{Issuer: "https://auth.example.com", URL: appURL, ClientID: "my-client", ClientSecret: "my-secret"},
		{Issuer: "https://auth.example.com", ClientID: "my-client", ClientSecret: "(the client's secret)"},
		{Issuer: "https://auth.example.com", URL: appURL, ClientID: "my-client"},
	} {
		for _, p := range preset.All() {
			setup := p.Setup(values)
			var entered string
			for _, setting := range setup.Settings {
				entered += setting.Value + "\n"
				if setting.Name == "" || strings.Trim(setting.Value, `"`) == "" {
					t.Errorf("%s: %+v is empty", p.ID, setting)
				}
				if jsonStart.MatchString(setting.Value) && !json.Valid([]byte(setting.Value)) {
					t.Errorf("%s: %s is not JSON", p.ID, setting.Value)
				}
			}
			if left := placeholder.FindString(entered + setup.Where + strings.Join(setup.Notes, "\n")); left != "" {
				t.Errorf("%s: %s is no placeholder", p.ID, left)
			}
			needed := []string{values.Issuer, values.ClientID}
			if !p.Public {
				needed = append(needed, values.ClientSecret)
			}
			for _, value := range needed {
				if !strings.Contains(entered, value) {
					t.Errorf("%s: no setting has %s", p.ID, value)
				}
			}
		}
	}
}

func TestSetupWithoutSecretOrAddress(t *testing.T) {
	p := preset.Preset{Settings: []preset.Setting{
		{Name: "bare", Value: "{client_secret}"},
		{Name: "quoted", Value: `"{client_secret}"`},
		{Name: "whole", Value: `{"id": "{client_id}", "secret": "{client_secret}"}`},
		{Name: "callback", Value: "{url}/callback"},
	}}
	want := []preset.Setting{
		{Name: "whole", Value: `{"id": "wiki", "secret": ""}`},
		{Name: "callback", Value: "(the app's address)/callback"},
	}
	if got := p.Setup(preset.Values{ClientID: "wiki"}).Settings; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
