package pages

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	immichPhone   = "app.immich:///oauth-callback"
	owncloudPhone = "oc://ios.owncloud.com"
	// lookalike has a scheme and a host that are both spelled like websites.
	lookalike = "accounts.example.com://bank.example.com/in"
	resource  = "https://mcp.example.test/mcp"

	appsConfig = `
client cloud {
	app generic https://apps.example.test/cloud
	name Cloud
	logo {env.CLOUD_LOGO}
	redirect_uris ` + owncloudPhone + `
	grants authorization_code device_code
}
client board {
	profile external
	secret the-scoreboard-secret
	logo wiki.svg
	redirect_uris ` + h.Callback + `
}
unknown_clients {
	registration
	resources ` + resource + `
}`
)

func TestAppsInChromium(t *testing.T) {
	t.Parallel()
	s := h.New(t, h.Config{Postern: appsConfig, Env: []string{"CLOUD_LOGO=files.svg"}})
	writeIcons(s)
	s.Start()
	s.AddUser(root)
	i := newInspector(t)
	i.signIn(s, "root")

	t.Log("an app is added on the admin page")
	i.Open(s.Auth("/admin/clients"))
	i.Do("choosing the app", chromedp.SetValue(`//select[@name="app"]`, "immich"))
	i.Type("app_url", "https://photos.example.test")
	i.Type("client_id", "photos")
	i.Press("Create")
	i.inspect("admin-app-secret", "Settings for the app")
	secret := i.evaluate(`document.getElementById("secret").textContent`)
	h.Equal(t, "the secret is shown, and among the settings", strings.Count(i.Text(), secret), 2)
	i.Press("Continue")
	i.WaitFor("Endpoints")
	i.Do("choosing a logo", chromedp.SetUploadFiles(`//input[@name="logo"]`, []string{filepath.Join(s.Dir, "wiki.svg")}))
	i.Press("Upload")
	i.inspect("admin-app", "Done.")
	i.expectImages(".console", 1)

	t.Log("its phone app signs in")
	i.visit("consent-phone", s.AuthorizeURL("photos", "redirect_uri", immichPhone, "scope", "openid groups"), "Your groups")
	i.expectImages("main", 1)
	s.Exchange("photos", i.approveFor(immichPhone), "client_secret", secret, "redirect_uri", immichPhone).Expect(http.StatusOK)

	t.Log("so does a configured client's")
	i.Open(s.AuthorizeURL("cloud", "redirect_uri", owncloudPhone))
	i.expectImages("main", 1)
	s.Exchange("cloud", i.approveFor(owncloudPhone), "redirect_uri", owncloudPhone).Expect(http.StatusOK)

	t.Log("the other pages with a logo")
	device := h.NewClient(t).PostForm(s.Auth("/oauth/device_authorization"), url.Values{"client_id": {"cloud"}}).Expect(http.StatusOK)
	i.Open(h.Decode[struct {
		URL string `json:"verification_uri_complete"`
	}](device).URL)
	i.expectImages("main", 1)
	i.Open(s.Auth("/external-auth/authorize?client_id=board&redirect_uri=" + url.QueryEscape(h.Callback)))
	i.expectImages("main", 1)
	i.Open(s.Auth("/account"))
	i.expectImages(".tiles", 3)
	i.expectImages(`.tiles [href="https://apps.example.test/cloud"]`, 1)

	t.Log("an unverified client cannot pass for a website")
	registration := `{"client_name":"Mail","logo_uri":"https://mail.example.test/logo.png","redirect_uris":["` + lookalike + `"]}`
	unverified := h.Decode[struct {
		ID string `json:"client_id"`
	}](h.NewClient(t).SendJSON(http.MethodPost, s.Auth("/oauth/register"), registration).Expect(http.StatusCreated))
	i.visit("consent-unverified", s.AuthorizeURL(unverified.ID, "redirect_uri", lookalike, "resource", resource), "not to a website")
	i.expectImages("main", 0)
	if text := i.Text(); strings.Contains(text, "bank.") || !strings.Contains(text, "“accounts.example.com:”") {
		t.Errorf("the page says:\n%s", text)
	}
}

// expectImages counts the images within an element, all of which must load.
func (i inspector) expectImages(selector string, want int) {
	i.T.Helper()
	loaded := fmt.Sprintf(`Promise.all([...document.querySelectorAll(%q)].map(img => img.decode())).then(all => String(all.length))`, selector+" img")
	h.Equal(i.T, "images in "+selector, i.evaluate(loaded), strconv.Itoa(want))
}

// approveFor presses Allow, and returns the code with which the browser turns to an app.
func (i inspector) approveFor(redirectURI string) (code string) {
	i.T.Helper()
	ctx, cancel := context.WithTimeout(i.Ctx, time.Minute)
	defer cancel()
	toApp := func(event network.EventRequestWillBeSent) bool {
		return strings.HasPrefix(event.Request.URL, redirectURI+"?")
	}
	sent, err := chromedp.Run(ctx, chromedp.WaitEvent(network.RequestWillBeSent, toApp, chromedp.Click(`//button[@value="approve"]`)))
	h.Must(i.T, err)
	target, err := url.Parse(sent.Request.URL)
	h.Must(i.T, err)
	return target.Query().Get("code")
}

func TestAnAppIsAddedByCommand(t *testing.T) {
	t.Parallel()
	const configuredSecret = "the-secret-of-the-config"
	s := h.New(t, h.Config{Postern: "client git {\napp gitea https://git.example.test\nsecret " + configuredSecret + "\n}"})
	writeIcons(s)
	s.Start()
	s.AddUser(root)
	secretIn := func(output string) string {
		secret := regexp.MustCompile(`(?m)^Secret +(\S+)$`).FindStringSubmatch(output)[1]
		if _, settings, _ := strings.Cut(output, "Where:"); !strings.Contains(settings, secret) || !strings.Contains(settings, s.Auth("")) {
			t.Errorf("the settings lack the secret or the issuer:\n%s", output)
		}
		return secret
	}
	first := secretIn(s.CLI("client", "add", "photos", "--app", "immich", "--url", "https://photos.example.test", "--logo", "wiki.svg"))
	second := secretIn(s.CLI("client", "rotate", "photos"))
	for _, id := range []string{"photos", "git"} {
		shown := s.CLI("client", "show", id)
		if !strings.Contains(shown, "(the client's secret)") || regexp.MustCompile(first+"|"+second+"|"+configuredSecret).MatchString(shown) {
			t.Errorf("%s is shown as:\n%s", id, shown)
		}
	}

	logoURL := regexp.MustCompile(`Logo +(\S+)`).FindStringSubmatch(s.CLI("client", "show", "photos"))[1]
	s.CLI("backup", "saved")
	s.CLI("client", "rm", "photos")
	h.NewClient(t).Get(logoURL).Expect(http.StatusNotFound)
	s.CLI("restore", "saved", "--replace")
	h.NewClient(t).Get(logoURL).Expect(http.StatusOK, "<svg")
}

func TestALogoIsReadAtLoadAlone(t *testing.T) {
	t.Parallel()
	s := h.New(t, h.Config{Postern: "client notes {\nredirect_uris " + h.Callback + "\nlogo notes.png\n}"})
	_, err := s.Run("adapt", "--config", s.WriteCaddyfile())
	h.Must(t, err)
	h.Must(t, os.WriteFile(filepath.Join(s.Dir, "notes.png"), []byte("plain text"), 0o600))
	if output, err := s.Validate(); err == nil || !strings.Contains(output, "client notes: logo: the file is not") {
		t.Errorf("got %v:\n%s", err, output)
	}
}
