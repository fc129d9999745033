package pages

import (
	"fmt"
	"html"
	"net/http"
	"net/http/cgi"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/net/webdav"

	h "github.com/postern-auth/postern/integration/harness"
)

// terminal is a shell in an empty home folder.
type terminal struct {
	t    *testing.T
	home string
	env  []string
}

func newTerminal(t *testing.T) *terminal {
	home := t.TempDir()
	return &terminal{t: t, home: home, env: []string{"PATH=" + os.Getenv("PATH"), "HOME=" + home, "GIT_CONFIG_NOSYSTEM=1", "GIT_TERMINAL_PROMPT=0"}}
}

func (term *terminal) try(script string) (string, error) {
	cmd := exec.CommandContext(term.t.Context(), "sh", "-ec", script)
	cmd.Dir = term.home
	cmd.Env = term.env
	output, err := cmd.CombinedOutput()
	return strings.TrimSpace(string(output)), err
}

func (term *terminal) run(script string) string {
	term.t.Helper()
	output, err := term.try(script)
	if err != nil {
		term.t.Fatalf("%s: %v\n%s", script, err, output)
	}
	return output
}

// answerGit gives a password when git asks for one, and answers nothing else.
func (term *terminal) answerGit(password string) {
	askpass := filepath.Join(term.home, "askpass")
	h.Must(term.t, os.WriteFile(askpass, []byte("#!/bin/sh\ncase $1 in Password*) echo "+password+";; *) exit 1;; esac\n"), 0o700))
	term.env = append(term.env, "GIT_ASKPASS="+askpass)
}

// startFileApp serves the git repository notes.git, and WebDAV, below /files.
func startFileApp(t *testing.T) (address string) {
	term := newTerminal(t)
	term.run("git init -q --bare notes.git; git -C notes.git config http.receivepack true")
	mux := http.NewServeMux()
	mux.Handle("/files/notes.git/", &cgi.Handler{
		Path: filepath.Join(term.run("git --exec-path"), "git-http-backend"),
		Root: "/files",
		Env:  append(term.env, "GIT_PROJECT_ROOT="+term.home, "GIT_HTTP_EXPORT_ALL=1"),
	})
	mux.Handle("/files/", &webdav.Handler{Prefix: "/files", FileSystem: webdav.NewMemFS(), LockSystem: webdav.NewMemLS()})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

var (
	tileMarkup   = regexp.MustCompile(`(?s)<li><a href="([^"]+)">.*?</li>`)
	copyableText = regexp.MustCompile(`<code class="secret" id="([^"]+)"[^>]*>([^<]*)</code>`)
)

// getToken presses the button on an app's tile, and returns the next page's texts to copy, by their ids.
func getToken(c *h.Client, overview *h.Response, address string) map[string]string {
	c.T.Helper()
	tile := *overview
	for _, match := range tileMarkup.FindAllStringSubmatch(overview.Body, -1) {
		if match[1] == address {
			tile.Body = match[0]
		}
	}
	shown := map[string]string{}
	for _, match := range copyableText.FindAllStringSubmatch(c.PressOnce(&tile, "Get token").Expect(http.StatusOK).Body, -1) {
		shown[match[1]] = html.UnescapeString(match[2])
	}
	return shown
}

func TestATilesInstructionsWorkInRealClients(t *testing.T) {
	t.Parallel()
	// The apps differ by port, since rclone would ask DNS for a name.
	origins := map[string]string{}
	var sites string
	for _, options := range []string{"", "basic", "token_header X-Files-Token", "basic\ntoken_header X-Files-Token"} {
		origins[options] = "http://" + h.Loopback(h.FreePort(t))
		sites += fmt.Sprintf("%s {\nlog\nhandle /files/* {\npostern_gate {\ntitle \"Dana's $(files)\"\n%s\n}\nreverse_proxy %s\n}\n}\n",
			origins[options], options, startFileApp(t))
	}
	// Caddy would log the gates' own header.
	const filter = "log default {\nformat filter {\nrequest>headers>X-Files-Token delete\n}\n}"
	s := h.Start(t, h.Config{Global: filter, Portal: "log\npostern_portal", Sites: sites})
	s.AddUser(h.User{Username: "dana"})
	c := s.SignIn("dana")
	overview := c.Open(s.Auth("/account"))

	for options, origin := range origins {
		address := origin + "/files/"
		shown := getToken(c, overview, address)
		t.Run("options: "+options, func(t *testing.T) {
			term := newTerminal(t)
			clone := "git clone -q " + address + "notes.git"
			if _, err := term.try(clone); err == nil {
				t.Fatal("git passed without a token")
			}
			term.run(shown["git"])
			if strings.Contains(options, "basic") {
				term.answerGit(shown["token"])
			}
			term.run(clone + "; cd notes; git -c user.name=Dana -c user.email=dana@example.test commit -q --allow-empty -m first; git push -q origin HEAD")
			h.Equal(t, "a second clone has", term.run(clone+" again; git -C again log --format=%s"), "first")

			term.run(shown["rclone"])
			h.Equal(t, "rclone reads back", term.run(`echo hello >a.txt; remote=$(rclone listremotes); rclone copy a.txt "$remote"; rclone cat "$remote"a.txt`), "hello")

			phone := h.NewClient(t)
			header := []string{shown["header-name"], shown["header-value"], "Authorization", "Bearer the-apps-own"}
			phone.Get(address+"a.txt", header...).Expect(http.StatusOK, "hello")

			h.Equal(t, "a password is offered", shown["webdav-password"] != "", strings.Contains(options, "basic"))
			if shown["webdav-password"] != "" {
				file, err := url.Parse(shown["webdav-address"] + "a.txt")
				h.Must(t, err)
				file.User = url.UserPassword(shown["webdav-username"], shown["webdav-password"])
				phone.Do("PROPFIND", file.String(), nil).Expect(http.StatusMultiStatus)
			}

			for _, other := range origins {
				if other != origin {
					phone.Get(other+"/files/", h.Bearer(shown["token"])...).Expect(http.StatusUnauthorized, "invalid_token")
				}
			}
			phone.Get(s.Auth("/api/v1/users/me"), h.Bearer(shown["token"])...).Expect(http.StatusUnauthorized)
			h.Equal(t, "the log has the token", strings.Contains(s.Output(), shown["token"]), false)
		})
	}
	audit := s.Admin(http.MethodGet, "/audit?actor=dana", nil).Expect(http.StatusOK)
	h.Equal(t, "audited tokens", strings.Count(audit.Body, `"target":"token `), len(origins))
}
