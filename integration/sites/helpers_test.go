// Package sites_test puts gates into sites as Caddy's users write them.
package sites_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

// phpScript answers as the echo app does, with what PHP makes of the request.
const phpScript = `<?php
$header = [];
foreach (getallheaders() as $name => $value) $header[ucwords(strtolower($name), '-')] = [$value];
echo json_encode(['Method' => $_SERVER['REQUEST_METHOD'], 'URI' => $_SERVER['REQUEST_URI'], 'Header' => (object) $header,
	'Script' => $_SERVER['SCRIPT_NAME'], 'PathInfo' => $_SERVER['PATH_INFO'] ?? '']);
`

// seen is a request as an app took it. Only PHP has a script.
type seen struct {
	h.Echo
	Script, PathInfo string
}

// rig is a server with PHP and a second echo app beside the first. In its sites,
// %PHP% and %OTHER% are their addresses, and %ROOT% is a folder of scripts and files.
type rig struct {
	*h.Server
	names *strings.Replacer
}

func newRig(t *testing.T) *rig {
	root := t.TempDir()
	for name, content := range map[string]string{
		"index.php": phpScript, "admin.php": phpScript, "admin/tool.php": phpScript,
		"index.html": "the front page", "assets/app.css": "a style sheet", "private/plan.txt": "a plan",
	} {
		h.Must(t, os.MkdirAll(filepath.Join(root, filepath.Dir(name)), 0o700))
		h.Must(t, os.WriteFile(filepath.Join(root, name), []byte(content), 0o600))
	}
	port := h.FreePort(t)
	php := exec.Command("php-cgi", "-n", "-b", h.Loopback(port))
	php.Env = append(os.Environ(), "PHP_FCGI_MAX_REQUESTS=0")
	h.Spawn(t, php)
	h.Eventually(t, "PHP listens", func() bool { return h.Listening(port) })
	return &rig{
		Server: h.New(t, h.Config{Postern: "rate_limit off"}),
		names:  strings.NewReplacer("%PHP%", h.Loopback(port), "%OTHER%", h.StartApp(t).Address, "%ROOT%", root, "; ", "\n", "{ ", "{\n", " }", "\n}"),
	}
}

// add adds a site, whose body may be written on one line, with "; " between directives.
func (r *rig) add(name, body string) {
	r.Config.Sites += fmt.Sprintf("\nhttp://%s.localhost:%%PORT%% {\n%s\n}\n", name, r.names.Replace("root * %ROOT%\n"+body))
}

// loadWarning is a line of the log that names a site.
type loadWarning struct{ Level, Msg, Site, Fix string }

func warningsBySite(output string) map[string][]loadWarning {
	bySite := map[string][]loadWarning{}
	for line := range strings.Lines(output) {
		var w loadWarning
		if json.Unmarshal([]byte(line), &w) == nil && w.Level == "warn" && w.Site != "" {
			name := strings.TrimSuffix(w.Site, ".localhost")
			bySite[name] = append(bySite[name], w)
		}
	}
	return bySite
}

// forgeries are headers that no app may get from a client.
var forgeries = []string{"Remote-User", "forged", "Remote-Roles", "forged", "Postern-Assertion", "forged", "Cookie", "theme=dark; postern_gate_1=forged; postern_session=forged"}

// appSaw returns what an app was given, or false if none answered.
func appSaw(response *h.Response) (seen, bool) {
	if response.Status != http.StatusOK || !strings.Contains(response.Body, `"Method"`) {
		return seen{}, false
	}
	return h.Decode[seen](response), true
}

func expectNoForgery(t *testing.T, what string, got seen) {
	t.Helper()
	if text := fmt.Sprint(got.Header, got.Trailer); strings.Contains(text, "forged") || !strings.Contains(text, "theme=dark") {
		t.Errorf("%s: the app got %s", what, text)
	}
}
