package apps

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	apacheRecipe = "recipes/apache.md"
	apacheSecret = "WIKI_SECRET=a-secret-that-apache-and-postern-share"
	// An address, since Apache would ask DNS about a localhost name.
	apacheIssuer = "http://127.0.0.1:%PORT%"
)

// startApache follows the recipe with Debian's modules, and reads none of the system's config.
func startApache(t *testing.T, s *h.Server, port int) {
	dir := t.TempDir()
	config := fmt.Sprintf("Listen %s\nServerName 127.0.0.1\nPidFile apache.pid\nErrorLog /dev/stderr\n", h.Loopback(port))
	if os.Geteuid() == 0 {
		config += "User nobody\nGroup nogroup\n"
	}
	for _, module := range []string{"mpm_event", "authn_core", "authz_core", "authz_user", "proxy", "proxy_http", "auth_openidc"} {
		config += fmt.Sprintf("LoadModule %s_module /usr/lib/apache2/modules/mod_%[1]s.so\n", module)
	}
	config += s.Expand(h.DocBlock(t, apacheRecipe, "apache",
		"https://auth.example.com", apacheIssuer, "https://wiki.example.com", "http://"+h.Loopback(port), "localhost:3000", "%APP%"))
	path := filepath.Join(dir, "apache.conf")
	h.Must(t, os.WriteFile(path, []byte(config), 0o600))

	cmd := exec.Command("/usr/sbin/apache2", "-X", "-d", dir, "-f", path)
	cmd.Env = []string{apacheSecret, "WIKI_PASSPHRASE=a-passphrase-that-only-apache-knows"}
	apache := h.Spawn(t, cmd)
	t.Cleanup(apache.Stop) // killed, it would leave its semaphores behind
	h.Eventually(t, "Apache listens", func() bool { return apache.Exited() || h.Listening(port) })
}

func TestApacheSignsPeopleIn(t *testing.T) {
	t.Parallel()
	port := h.FreePort(t)
	wiki := "http://" + h.Loopback(port)
	s := h.New(t, h.Config{Env: []string{apacheSecret}})
	configure := func(changes ...string) {
		useRecipe(t, &s.Config, apacheRecipe, append(changes,
			"https://auth.example.com", apacheIssuer, "auth.example.com", apacheIssuer, "https://wiki.example.com", wiki)...)
	}
	const generic, implied = "app            generic", "implied_scopes profile email groups"

	configure(generic, "", implied, "")
	s.Start()
	startApache(t, s, port)
	s.CLI("group", "add", "staff")
	user := s.AddUser(h.User{Username: "u1", Email: "u1@example.test", Groups: []string{"staff"}})
	browser := s.SignIn("u1")
	refusal := browser.Load(browser.Load(wiki + "/").Location().String()).RedirectQuery()
	h.Equal(t, "a plain client's request", refusal.Get("error"), "invalid_request")
	for _, text := range []string{"'wiki'", "pkce optional"} {
		h.Equal(t, "the description names "+text, strings.Contains(refusal.Get("error_description"), text), true)
	}
	s.AwaitLine(t, "wiki", "pkce optional")

	signIn := func(browser *h.Client) h.Echo { return browser.Press(browser.Open(wiki+"/page?n=1"), "Allow").Echo() }
	configure(implied, "")
	s.MustReload()
	seen := signIn(browser)
	h.Equal(t, "the page", seen.URI, "/page?n=1")
	h.Equal(t, "sub", seen.Header.Get("OIDC_CLAIM_sub"), user.ID)
	h.Equal(t, "the email, which Apache did not ask for", seen.Header.Get("OIDC_CLAIM_email"), "")

	goodbye := s.Expand("http://%APP%/goodbye")
	configure(implied, implied+"\npost_logout_redirect_uris "+goodbye+"\nbackchannel_logout_uri "+wiki+"/oidc?logout=backchannel")
	s.MustReload()
	browser = s.SignIn("u1")
	seen = signIn(browser)
	for claim, want := range map[string]string{"preferred_username": "u1", "email": "u1@example.test", "groups": "staff"} {
		h.Equal(t, claim, seen.Header.Get("OIDC_CLAIM_"+claim), want)
	}

	h.Equal(t, "after signing out", browser.Open(wiki+"/oidc?logout="+url.QueryEscape(goodbye)).Echo().URI, "/goodbye")
	h.Equal(t, "the next visit", browser.Open(wiki+"/").URL.Path, "/login")

	browser = s.SignIn("u1")
	browser.Open(wiki + "/").Echo()
	s.CLI("user", "ban", "u1")
	h.Eventually(t, "a ban ends Apache's session", func() bool { return browser.Load(wiki+"/").Status == http.StatusFound })
}
