package clients

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	giteaRecipe = "recipes/gitea.md"
	giteaSecret = "a-secret-that-gitea-and-postern-share"
	// giteaBase keeps Gitea in its folder, and from calling any other host.
	giteaBase = `
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = %d
DISABLE_SSH = true
OFFLINE_MODE = true
[database]
DB_TYPE = sqlite3
[security]
INSTALL_LOCK = true
[cron.update_checker]
ENABLED = false
`
)

// startGitea follows the recipe, with loopback addresses in it.
func startGitea(t *testing.T, binary string, port int, issuer string) {
	dir := t.TempDir()
	config := h.DocBlock(t, giteaRecipe, "ini", "https://git.example.com", "http://"+h.Loopback(port)) + fmt.Sprintf(giteaBase, port)
	if os.Geteuid() == 0 {
		config = "I_AM_BEING_UNSAFE_RUNNING_AS_ROOT = true\n" + config
	}
	h.Must(t, os.MkdirAll(filepath.Join(dir, "custom", "conf"), 0o700))
	h.Must(t, os.WriteFile(filepath.Join(dir, "custom", "conf", "app.ini"), []byte(config), 0o600))
	inGitea := func(cmd *exec.Cmd) *exec.Cmd {
		cmd.Dir = dir
		cmd.Env = append(os.Environ(), "HOME="+dir, "GITEA_WORK_DIR="+dir, "GITEA_SECRET="+giteaSecret, "PATH="+os.Getenv("PATH")+":"+filepath.Dir(binary))
		return cmd
	}
	setUp := "gitea migrate\n" + h.DocBlock(t, giteaRecipe, "sh", "https://auth.example.com", issuer)
	if output, err := inGitea(exec.Command("sh", "-ec", setUp)).CombinedOutput(); err != nil {
		t.Fatalf("setting Gitea up: %v\n%s", err, output)
	}
	gitea := h.Spawn(t, inGitea(exec.Command(binary, "web")))
	h.Eventually(t, "Gitea listens", func() bool { return gitea.Exited() || h.Listening(port) })
}

func TestGiteaSignsPeopleIn(t *testing.T) {
	t.Parallel()
	binary, port := h.Peer(t, "gitea"), h.FreePort(t)
	// An address, since Gitea would ask DNS about a localhost name.
	const issuer = "http://127.0.0.1:%PORT%"
	gitea := "http://" + h.Loopback(port)
	s := h.Start(t, h.Config{Issuer: issuer, Sites: issuer + " {\npostern_portal\n}", Postern: fmt.Sprintf(
		"client gitea {\nsecret %s\napp gitea %s\nskip_consent\n}", giteaSecret, gitea)})
	startGitea(t, binary, port, s.Expand(issuer))

	signIn := func(name string) *h.Client {
		browser := s.SignIn(name)
		browser.Open(gitea + "/user/oauth2/postern").Expect(http.StatusOK)
		browser.Load(gitea+"/user/settings").Expect(http.StatusOK, `value="`+name+`"`, "Name of "+name, name+"@example.test")
		return browser
	}
	administers := func(name string) bool { return signIn(name).Load(gitea+"/-/admin").Status == http.StatusOK }
	for _, name := range []string{"first", "second"} {
		s.AddUser(h.User{Username: name, Name: "Name of " + name, Email: name + "@example.test"})
	}
	h.Equal(t, "the first account administers, as the recipe warns", administers("first"), true)
	h.Equal(t, "a later one does", administers("second"), false)
	s.CLI("group", "add", "gitea-admins")
	s.CLI("user", "set", "second", "--groups", "gitea-admins")
	h.Equal(t, "in the group", administers("second"), true)
	s.CLI("user", "set", "second", "--groups", "")
	h.Equal(t, "once out of the group", administers("second"), false)
}
