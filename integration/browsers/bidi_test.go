package browsers

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	h "github.com/postern-auth/postern/integration/harness"
)

// firefox is the one tab of a headless Firefox, driven by WebDriver BiDi.
type firefox struct {
	t      *testing.T
	conn   *websocket.Conn
	tab    string
	lastID int
}

// startFirefox starts a browser with an empty profile. $FIREFOX may name it.
func startFirefox(t *testing.T) *firefox {
	home, port := t.TempDir(), h.FreePort(t)
	writePreferences(t, home)
	cmd := exec.Command(cmp.Or(os.Getenv("FIREFOX"), "firefox-esr"),
		"--headless", "--no-remote", "--profile", home, "--remote-debugging-port", strconv.Itoa(port), "about:blank")
	// Only with connections kept to this machine does Firefox obey services.settings.server.
	cmd.Env = append(os.Environ(), "HOME="+home, "MOZ_CRASHREPORTER_DISABLE=1", "MOZ_DISABLE_NONLOCAL_CONNECTIONS=1")
	process := h.Spawn(t, cmd)
	process.AwaitLine(t, "WebDriver BiDi listening")

	conn, _, err := websocket.Dial(t.Context(), "ws://"+h.Loopback(port)+"/session", nil)
	h.Must(t, err)
	conn.SetReadLimit(1 << 20)
	f := &firefox{t: t, conn: conn}
	t.Cleanup(func() {
		_ = conn.CloseNow()
		process.Stop() // so that its children leave the profile before that is removed
	})
	h.Must(t, f.call("session.new", `{"capabilities":{}}`, new(struct{})))
	var tree struct{ Contexts []struct{ Context string } }
	h.Must(t, f.call("browsingContext.getTree", `{}`, &tree))
	f.tab = tree.Contexts[0].Context
	return f
}

// writePreferences points a profile at a proxy that fails the test. Firefox reaches loopback without it.
func writePreferences(t *testing.T, profile string) {
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		t.Errorf("Firefox tried to call %s; turn that off in testdata/user.js", r.Host)
		w.WriteHeader(http.StatusForbidden)
	}))
	t.Cleanup(proxy.Close)
	_, port, err := net.SplitHostPort(proxy.Listener.Addr().String())
	h.Must(t, err)
	preferences, err := os.ReadFile("testdata/user.js")
	h.Must(t, err)
	for _, scheme := range []string{"http", "ssl"} {
		preferences = fmt.Appendf(preferences, "user_pref(\"network.proxy.%s_port\", %s);\n", scheme, port)
	}
	h.Must(t, os.WriteFile(filepath.Join(profile, "user.js"), preferences, 0o600))
}

// call sends a command, whose parameters are JSON, and reads its result. No event is subscribed to.
func (f *firefox) call(method, params string, result any) error {
	ctx, cancel := context.WithTimeout(f.t.Context(), time.Minute)
	defer cancel()
	f.lastID++
	command := fmt.Appendf(nil, `{"id":%d,"method":%q,"params":%s}`, f.lastID, method, params)
	h.Must(f.t, f.conn.Write(ctx, websocket.MessageText, command))
	var reply struct {
		Error, Message string
		Result         json.RawMessage
	}
	h.Must(f.t, wsjson.Read(ctx, f.conn, &reply))
	if reply.Error != "" {
		return fmt.Errorf("%s: %s: %s", method, reply.Error, reply.Message)
	}
	return json.Unmarshal(reply.Result, result)
}

func (f *firefox) open(address string) {
	f.t.Helper()
	h.Must(f.t, f.call("browsingContext.navigate", fmt.Sprintf(`{"context":%q,"url":%q,"wait":"complete"}`, f.tab, address), new(struct{})))
}

// evaluate returns a script's string, or nothing while a page is being replaced.
func (f *firefox) evaluate(script string) string {
	var evaluated struct{ Result struct{ Value string } }
	params := fmt.Sprintf(`{"expression":%q,"target":{"context":%q},"awaitPromise":false,"userActivation":true}`, script, f.tab)
	_ = f.call("script.evaluate", params, &evaluated)
	return evaluated.Result.Value
}

func (f *firefox) waitFor(text string) {
	f.t.Helper()
	h.Eventually(f.t, fmt.Sprintf("Firefox shows %q", text), func() bool {
		return strings.Contains(f.evaluate(`document.readyState == "complete" ? document.body.innerText : ""`), text)
	})
}

func (f *firefox) press(label string) {
	f.t.Helper()
	f.waitFor(label)
	f.evaluate(pressScript(label))
}
