package apps

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	longLifetime  = "access_token 1h"
	shortLifetime = "access_token 1s"
)

// mcpSite is the recipe's site, with the TypeScript SDK's server as its app.
type mcpSite struct {
	t        *testing.T
	nodes    []*h.Server
	endpoint string
	browser  *h.Client
}

// roundRobin sends each request to the next node.
func roundRobin(nodes []*h.Server) http.HandlerFunc {
	var requests atomic.Int64
	proxy := &httputil.ReverseProxy{Transport: h.Transport, Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Scheme = "http"
		r.Out.URL.Host = h.Loopback(nodes[int(requests.Add(1))%len(nodes)].Port)
	}}
	return func(w http.ResponseWriter, r *http.Request) {
		// Otherwise a quick answer closes the request's body while the proxy still reads it.
		_ = http.NewResponseController(w).EnableFullDuplex()
		proxy.ServeHTTP(w, r)
	}
}

// startMCPSite starts the nodes behind a balancer, with more lines for unknown_clients.
func startMCPSite(t *testing.T, store string, nodeCount int, unknownClients string) *mcpSite {
	appPort := h.FreePort(t)
	app := h.Spawn(t, h.NodeScript(t, "testdata/mcp-server.mjs", strconv.Itoa(appPort)))

	balancer := httptest.NewUnstartedServer(nil)
	t.Cleanup(balancer.Close)
	issuer := "http://" + balancer.Listener.Addr().String()
	origin := strings.Replace(issuer, "127.0.0.1", "localhost", 1)

	config := h.Config{Env: []string{"GITHUB_CLIENT_ID=unused", "GITHUB_CLIENT_SECRET=unused"}}
	useRecipe(t, &config, "recipes/mcp-server.md",
		"https://auth.example.com", issuer+"\n"+store+"\nlifetimes {\n"+longLifetime+"\n}",
		"auth.example.com", "http://127.0.0.1:%PORT%",
		"https://mcp.example.com", origin,
		"mcp.example.com", "http://localhost:%PORT%",
		"localhost:8000", h.Loopback(appPort),
		"registration", "registration\n"+unknownClients)
	var nodes []*h.Server
	for range nodeCount {
		nodes = append(nodes, h.Start(t, config))
	}
	balancer.Config.Handler = roundRobin(nodes)
	balancer.Start()
	h.Eventually(t, "the MCP server listens", func() bool { return app.Exited() || h.Listening(appPort) })
	nodes[0].AddUser(h.User{Username: "u1"})
	return &mcpSite{t: t, nodes: nodes, endpoint: origin + "/mcp", browser: nodes[0].SignIn("u1")}
}

func (site *mcpSite) reloadWith(old, replacement string) {
	for _, node := range site.nodes {
		node.Config.Global = strings.Replace(node.Config.Global, old, replacement, 1)
		node.MustReload()
	}
}

// agentOptions are the options of testdata/mcp-agent.mjs.
type agentOptions struct {
	Endpoint     string `json:"endpoint"`
	RedirectURI  string `json:"redirectURI"`
	AuthMethod   string `json:"authMethod,omitempty"`
	Scope        string `json:"scope,omitempty"`
	OmitResource bool   `json:"omitResource"`
}

// agent is the SDK's client, signed in as u1.
type agent struct {
	site    *mcpSite
	process *h.Process
	input   io.Writer
	steps   int
	// scope is what it was granted.
	scope string
}

// startAgent has an agent register, and approves it on a consent page that holds the texts.
func (site *mcpSite) startAgent(options agentOptions, consentTexts ...string) *agent {
	t := site.t
	options.Endpoint = site.endpoint
	encoded, err := json.Marshal(options)
	h.Must(t, err)
	cmd := h.NodeScript(t, "testdata/mcp-agent.mjs", string(encoded))
	input, err := cmd.StdinPipe()
	h.Must(t, err)
	a := &agent{site: site, process: h.Spawn(t, cmd), input: input}

	request := runStep[string](a, "begin")
	h.Equal(t, "the request names a resource", strings.Contains(request, "resource="), !options.OmitResource)
	answer := site.browser.Press(site.browser.Open(request).Expect(http.StatusOK, consentTexts...), "Allow")
	h.Equal(t, "the code goes to the agent", strings.HasPrefix(answer.Header.Get("Location"), options.RedirectURI+"?"), true)
	a.scope = runStep[string](a, "finish "+answer.RedirectQuery().Get("code"))
	return a
}

// runStep sends the script a line, and returns its reply.
func runStep[Reply any](a *agent, line string) Reply {
	t := a.site.t
	t.Helper()
	_, err := fmt.Fprintln(a.input, line)
	h.Must(t, err)
	a.steps++
	label := fmt.Sprintf("reply %d ", a.steps)
	var reply Reply
	h.Eventually(t, "the agent replies", func() bool {
		if a.process.Exited() {
			t.Fatalf("the agent ended at step %d", a.steps)
		}
		_, rest, _ := strings.Cut(a.process.Output(), label)
		return json.NewDecoder(strings.NewReader(rest)).Decode(&reply) == nil
	})
	return reply
}

// round is the calls that were made at once, after one expiry.
type round struct {
	// Answers has the tool's answer to each call, or the error.
	Answers []string
	// Refreshes counts those that succeeded, and Successors the different refresh tokens that they gave.
	Refreshes, Successors int
}

func (r round) succeeded() int {
	count := 0
	for _, answer := range r.Answers {
		if answer == "u1" {
			count++
		}
	}
	return count
}

// callAfterExpiry makes calls at once when the agent's token has expired. Only that
// token is short-lived, so that no call on a busy machine outlasts the next one.
func (a *agent) callAfterExpiry(calls int) round {
	a.site.reloadWith(longLifetime, shortLifetime)
	h.Equal(a.site.t, "the refresh before the calls", runStep[string](a, "refresh"), "AUTHORIZED")
	a.site.reloadWith(shortLifetime, longLifetime)
	return runStep[round](a, fmt.Sprint("callAfterExpiry ", calls))
}
