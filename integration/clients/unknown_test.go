package clients

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/auth"
	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/modelcontextprotocol/go-sdk/oauthex"

	h "github.com/postern-auth/postern/integration/harness"
)

type registration struct {
	ID     string   `json:"client_id"`
	Secret string   `json:"client_secret"`
	Grants []string `json:"grant_types"`
}

func register(s *h.Server, changes object) *h.Response {
	s.T.Helper()
	return send(s, "POST", "/oauth/register", "", merged(object{"client_name": "Agent", "redirect_uris": []string{h.Callback}, "token_endpoint_auth_method": "none"}, changes))
}

func TestDynamicRegistration(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := h.Start(t, h.Config{
			Store: store, Gate: "resource http://app.localhost:%PORT%",
			Postern: "unknown_clients {\nregistration\nresources http://app.localhost:%PORT%\nmax_unused 3\n}",
			Sites:   "http://closed.localhost:%PORT% {\npostern_gate {\nresource http://closed.localhost:%PORT%\n}\nreverse_proxy %APP%\n}",
		})
		s.AddUser(h.User{Username: "u1"})
		browser, open := s.SignIn("u1"), s.Gated("")
		discovery := func() string {
			return h.NewClient(t).Get(s.Auth("/.well-known/oauth-authorization-server")).Expect(200).Body
		}
		h.Equal(t, "registration is advertised", strings.Contains(discovery(), s.Auth("/oauth/register")), true)

		for code, changes := range map[string][]object{
			"invalid_redirect_uri": {{"redirect_uris": nil}, {"redirect_uris": []string{"http://app.test/"}}, {"redirect_uris": []string{"javascript:0"}}},
			"invalid_client_metadata": {
				{"grant_types": []string{"client_credentials"}}, {"response_types": []string{"token"}},
				{"token_endpoint_auth_method": "private_key_jwt"}, {"client_name": 1},
			},
		} {
			for _, change := range changes {
				register(s, change).Expect(400, `"error":"`+code+`"`)
			}
		}

		agent := h.Decode[registration](register(s, object{
			"client_name": "<b>Agent</b>", "client_id": "chosen", "skip_consent": true, "token_endpoint_auth_method": nil,
			"grant_types": []string{"authorization_code", "refresh_token", "client_credentials"},
		}).Expect(201, `"client_secret_expires_at":0`))
		h.Equal(t, "grants", strings.Join(agent.Grants, " "), "authorization_code refresh_token")
		h.Equal(t, "it chose its id", agent.ID == "chosen", false)
		browser.Open(s.AuthorizeURL(agent.ID, "resource", s.URL("closed", ""))).Expect(400, "resource")
		page := browser.Open(s.AuthorizeURL(agent.ID, "resource", open)).Expect(200, "unverified", "client.localhost", "&lt;b&gt;Agent")
		tokens := h.TokensOf(s.Exchange(agent.ID, browser.Press(page, "Allow").RedirectQuery().Get("code"), "client_secret", agent.Secret))
		h.NewClient(t).Get(s.URL("closed", "/"), h.Bearer(tokens.AccessToken)...).Expect(401)

		unused := h.Decode[registration](register(s, nil).Expect(201))
		for range 3 {
			register(s, nil).Expect(201)
		}
		s.Admin("GET", "/clients/"+unused.ID, nil).Expect(404)
		s.Admin("PATCH", "/clients/"+agent.ID, object{"skip_consent": true}).Expect(409)
		s.CallApp(tokens.AccessToken).Echo()

		s.Config.Postern = ""
		s.MustReload()
		register(s, nil).Expect(404)
		s.CallApp(tokens.AccessToken).Expect(401)
		h.Equal(t, "registration is advertised when off", strings.Contains(discovery(), "/oauth/register"), false)
	})
}

// startMCPServer serves one tool, which says who the gate said is calling.
func startMCPServer(t *testing.T) string {
	server := mcp.NewServer(&mcp.Implementation{Name: "server", Version: "1"}, nil)
	mcp.AddTool(server, &mcp.Tool{Name: "whoami"}, func(_ context.Context, call *mcp.CallToolRequest, _ struct{}) (*mcp.CallToolResult, any, error) {
		header := call.Extra.Header
		return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: header.Get("Remote-User") + header.Get("Authorization")}}}, nil, nil
	})
	upstream := httptest.NewServer(mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, nil))
	t.Cleanup(upstream.Close)
	return upstream.Listener.Addr().String()
}

func TestTheMCPSDKFindsItsOwnWayIn(t *testing.T) {
	t.Parallel()
	upstream := startMCPServer(t)
	for name, scopes := range map[string]struct{ offered, required string }{"plain": {}, "with a scope": {"scopes tools", "require scope tools"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// The SDK takes plain HTTP from these two hosts alone.
			const endpoint, issuer = "http://localhost:%PORT%/mcp", "http://127.0.0.1:%PORT%"
			s := h.Start(t, h.Config{
				Issuer:  issuer,
				Postern: "unknown_clients {\nregistration\nmetadata_documents\nresources " + endpoint + "\n" + scopes.offered + "\n}",
				Sites: issuer + " {\npostern_portal\n}\nhttp://localhost:%PORT% {\npostern_gate {\nresource " + endpoint + "\n" + scopes.required + "\n}\n" +
					"reverse_proxy " + upstream + " {\nheader_up Host {upstream_hostport}\n}\n}",
			})
			s.AddUser(h.User{Username: "u1"})
			browser, transport := s.SignIn("u1"), &http.Client{Transport: h.Transport}

			handler, err := auth.NewAuthorizationCodeHandler(&auth.AuthorizationCodeHandlerConfig{
				Client: transport, RequestRefreshToken: true,
				DynamicClientRegistrationConfig: &auth.DynamicClientRegistrationConfig{Metadata: &oauthex.ClientRegistrationMetadata{
					ClientName: "Agent", RedirectURIs: []string{h.Callback}, GrantTypes: []string{"authorization_code", "refresh_token"},
				}},
				AuthorizationCodeFetcher: func(_ context.Context, args *auth.AuthorizationArgs) (*auth.AuthorizationResult, error) {
					answer := browser.Press(browser.Open(args.URL).Expect(200, "Agent", "unverified"), "Allow").RedirectQuery()
					return &auth.AuthorizationResult{Code: answer.Get("code"), State: answer.Get("state"), Iss: answer.Get("iss")}, nil
				},
			})
			h.Must(t, err)
			session, err := mcp.NewClient(&mcp.Implementation{Name: "agent", Version: "1"}, nil).
				Connect(t.Context(), &mcp.StreamableClientTransport{Endpoint: s.Expand(endpoint), HTTPClient: transport, OAuthHandler: handler}, nil)
			h.Must(t, err)
			defer session.Close()
			result, err := session.CallTool(t.Context(), &mcp.CallToolParams{Name: "whoami"})
			h.Must(t, err)
			h.Equal(t, "the caller, and no token", result.Content[0].(*mcp.TextContent).Text, "u1")
		})
	}
}

func TestAnAccountKeepsFewRegistrationsAndNoneBeyondItself(t *testing.T) {
	const kept, approved = 20, 25
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := h.Start(t, h.Config{Store: store, Postern: "unknown_clients {\nregistration\nresources http://app.localhost:%PORT%\n}"})
		s.AddUser(h.User{Username: "hoarder"})
		s.AddUser(h.User{Username: "other"})
		hoarder, newest := s.SignIn("hoarder"), ""
		for range approved {
			newest = h.Decode[registration](register(s, nil).Expect(201)).ID
			s.Code(hoarder, newest, "resource", s.Gated(""))
		}
		s.Code(s.SignIn("other"), newest, "resource", s.Gated(""))
		stored := func() int {
			return strings.Count(s.Admin("GET", "/clients", nil).Expect(200).Body, `"source":"unverified"`)
		}
		h.Equal(t, "clients stored", stored(), kept)
		s.CLI("user", "rm", "hoarder")
		h.Equal(t, "clients that another account approved too", stored(), 1)
		s.CLI("user", "rm", "other")
		h.Equal(t, "clients without an approver", stored(), 0)
	})
}
