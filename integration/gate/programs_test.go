package gate_test

import (
	"crypto/rand"
	"net/http"
	"net/http/cgi"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/net/webdav"

	h "github.com/postern-auth/postern/integration/harness"
)

// program runs git or rclone at its own defaults, with an empty home folder to work in.
type program struct {
	t          *testing.T
	name, home string
}

func newProgram(t *testing.T, name string) program { return program{t, name, t.TempDir()} }

func (p program) try(args ...string) (string, error) {
	cmd := exec.CommandContext(p.t.Context(), p.name, args...)
	cmd.Dir = p.home
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + p.home, "GIT_CONFIG_NOSYSTEM=1", "GIT_TERMINAL_PROMPT=0"}
	output, err := cmd.CombinedOutput()
	return string(output), err
}

func (p program) run(args ...string) string {
	p.t.Helper()
	output, err := p.try(args...)
	if err != nil {
		p.t.Fatalf("%s %s: %v\n%s", p.name, strings.Join(args, " "), err, output)
	}
	return output
}

func (p program) write(name string, content []byte) {
	p.t.Helper()
	path := filepath.Join(p.home, name)
	h.Must(p.t, os.MkdirAll(filepath.Dir(path), 0o700))
	h.Must(p.t, os.WriteFile(path, content, 0o600))
}

// fileApp serves git's own HTTP backend at /repo.git, WebDAV at /dav, and the echo app elsewhere.
type fileApp struct {
	address string
	// files is the folder of the WebDAV server.
	files string
	// chunkedPushes counts the pushes that came without a length, and sawToken any personal token.
	chunkedPushes atomic.Int64
	sawToken      atomic.Bool
}

func startFileApp(t *testing.T, echo *h.App) *fileApp {
	app := &fileApp{files: t.TempDir()}
	git := newProgram(t, "git")
	git.run("init", "--bare", "--initial-branch=main", "repo.git")
	backend := filepath.Join(strings.TrimSpace(git.run("--exec-path")), "git-http-backend")
	dav := &webdav.Handler{Prefix: "/dav", FileSystem: webdav.Dir(app.files), LockSystem: webdav.NewMemLS()}
	toEcho := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: echo.Address})

	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		app.lookForToken(r)
		switch {
		case strings.HasPrefix(r.URL.Path, "/repo.git/"):
			if r.ContentLength < 0 {
				app.chunkedPushes.Add(1)
			}
			r.TransferEncoding = nil // net/http/cgi refuses chunks, though the server has decoded them
			// The backend accepts a push only if it is told a user.
			env := []string{"GIT_PROJECT_ROOT=" + git.home, "GIT_HTTP_EXPORT_ALL=1", "REMOTE_USER=" + r.Header.Get("Remote-User")}
			(&cgi.Handler{Path: backend, Env: env}).ServeHTTP(w, r)
		case strings.HasPrefix(r.URL.Path, "/dav"):
			dav.ServeHTTP(w, r)
		default:
			toEcho.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	app.address = server.Listener.Addr().String()
	return app
}

func (a *fileApp) lookForToken(r *http.Request) {
	_, password, _ := r.BasicAuth()
	for _, values := range r.Header {
		if strings.Contains(strings.Join(values, " ")+password, "pst_") {
			a.sawToken.Store(true)
		}
	}
}

// withPassword puts Basic credentials into a URL. git sends them only after a challenge.
func withPassword(address, password string) string {
	return strings.Replace(address, "://", "://anyone:"+password+"@", 1)
}

// pushAndClone pushes a commit that is too large for git to send in one piece, and clones it.
func pushAndClone(git program, remote string) {
	git.t.Helper()
	content := make([]byte, 3<<19)
	_, _ = rand.Read(content)
	git.run("clone", remote, "first")
	git.write("first/large", content)
	git.run("-C", "first", "add", "large")
	git.run("-C", "first", "-c", "user.name=Test", "-c", "user.email=test@example.test", "commit", "--message", "Add a large file")
	git.run("-C", "first", "push", "origin", "HEAD:main")
	git.run("clone", remote, "second")
	cloned, err := os.ReadFile(filepath.Join(git.home, "second", "large"))
	h.Must(git.t, err)
	h.Equal(git.t, "the clone has the pushed file", slices.Equal(cloned, content), true)
}

// newRclone returns an rclone whose remote "files" is a WebDAV folder.
func newRclone(t *testing.T, folder string, options ...string) program {
	t.Helper()
	rclone := newProgram(t, "rclone")
	rclone.run(slices.Concat([]string{"config", "create", "files", "webdav", "url=" + folder}, options)...)
	return rclone
}

// copyMoveAndDelete takes files to the remote, to another folder there and back, and then deletes them.
func copyMoveAndDelete(rclone program, names ...string) {
	t := rclone.t
	t.Helper()
	for _, name := range names {
		rclone.write("sent/"+name, []byte(name))
	}
	rclone.run("copy", "sent", "files:first")
	rclone.run("move", "files:first", "files:second")
	rclone.run("copy", "files:second", "received")
	for _, name := range names {
		content, err := os.ReadFile(filepath.Join(rclone.home, "received", name))
		h.Must(t, err)
		h.Equal(t, "the content of "+name, string(content), name)
	}
	rclone.run("delete", "files:second")
	h.Equal(t, "the files that are left", rclone.run("lsf", "--recursive", "--files-only", "files:"), "")
}
