package gate_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/fcgi"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/coder/websocket"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	h "github.com/postern-auth/postern/integration/harness"
)

func serveEvents(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	for ; r.Context().Err() == nil; time.Sleep(100 * time.Millisecond) {
		if _, err := io.WriteString(w, "data: tick\n"); err != nil {
			return
		}
		_ = http.NewResponseController(w).Flush()
	}
}

func startFastCGIApp(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	h.Must(t, err)
	go func() { _ = fcgi.Serve(listener, http.HandlerFunc(serveEvents)) }()
	t.Cleanup(func() { _ = listener.Close() })
	return listener.Addr().String()
}

// startStreamingApp serves a WebSocket echo, an endless event stream, and an
// upload that reports its first byte before it has the rest.
func startStreamingApp(t *testing.T, uploadBegan chan<- struct{}) string {
	mux := http.NewServeMux()
	mux.HandleFunc("/socket", func(w http.ResponseWriter, r *http.Request) {
		conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
		for err == nil {
			var message []byte
			if _, message, err = conn.Read(r.Context()); err == nil {
				err = conn.Write(r.Context(), websocket.MessageText, fmt.Appendf(nil, "%s: %s", r.Header.Get("Remote-User"), message))
			}
		}
	})
	mux.HandleFunc("/events", serveEvents)
	mux.HandleFunc("/upload", func(w http.ResponseWriter, r *http.Request) {
		first, _ := io.CopyN(io.Discard, r.Body, 1)
		uploadBegan <- struct{}{}
		rest, _ := io.Copy(io.Discard, r.Body)
		_, _ = fmt.Fprint(w, first+rest)
	})
	server := httptest.NewServer(mux)
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	return server.Listener.Addr().String()
}

func startGRPCApp(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	h.Must(t, err)
	server := grpc.NewServer()
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	return listener.Addr().String()
}

func bothProtocols() []*http.Client {
	second := h.Transport.Clone()
	second.Protocols = new(http.Protocols)
	second.Protocols.SetUnencryptedHTTP2(true)
	return []*http.Client{{Transport: h.Transport}, {Transport: second}}
}

// openEvents returns a function that reads one event. Without accept,
// nothing in the request says that it is a stream.
func openEvents(ctx context.Context, t *testing.T, client *http.Client, url, token string, accept ...string) func() error {
	t.Helper()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	h.Must(t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header["Accept"] = accept
	response, err := client.Do(request)
	h.Must(t, err)
	t.Cleanup(func() { _ = response.Body.Close() })
	h.Equal(t, "status of the event stream", response.StatusCode, http.StatusOK)
	lines := bufio.NewReader(response.Body)
	next := func() error {
		_, err := lines.ReadString('\n')
		return err
	}
	h.Must(t, next())
	return next
}

func expectEnd(ctx context.Context, t *testing.T, what string, next func() error) {
	t.Helper()
	for next() == nil {
		continue
	}
	if ctx.Err() != nil {
		t.Fatalf("%s did not end", what)
	}
}

func TestStreams(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
		defer cancel()
		uploadBegan := make(chan struct{}, 1)
		proxy := "reverse_proxy " + startStreamingApp(t, uploadBegan) + " {\nstream_close_delay 10m\n}"
		s := h.Start(t, h.Config{
			Store: store, Global: "servers {\nprotocols h1 h2 h2c\n}\ngrace_period 5m", Postern: h.PublicClient("cli"),
			Sites: block("live", "postern_gate {\nallow role ops\nclients cli\n}\n"+proxy) + block("rpc", "postern_gate\nreverse_proxy h2c://"+startGRPCApp(t)) +
				block("php", "postern_gate\nreverse_proxy "+startFastCGIApp(t)+" {\ntransport fastcgi\n}"),
		})
		tokens := map[string]string{}
		for _, name := range []string{"banned", "demoted", "staying"} {
			s.AddUser(h.User{Username: name, Roles: []string{"ops"}})
			tokens[name] = s.PersonalToken(name)
		}
		socketURL, eventsURL := s.URL("live", "/socket"), s.URL("live", "/events")

		browser := s.SignIn("banned")
		browser.Open(s.URL("live", "/"))
		dial := func(c *h.Client, origin string) (*websocket.Conn, int) {
			client := &http.Client{Transport: h.Transport, Jar: c.HTTP.Jar}
			conn, response, _ := websocket.Dial(ctx, socketURL, &websocket.DialOptions{HTTPClient: client, HTTPHeader: http.Header{"Origin": {origin}}}) //nolint:bodyclose // the library does
			return conn, response.StatusCode
		}
		_, refusal := dial(h.NewClient(t), s.URL("live", ""))
		h.Equal(t, "a socket without a session", refusal, http.StatusUnauthorized)
		_, refusal = dial(browser, s.URL("sibling", ""))
		h.Equal(t, "a socket from another origin", refusal, http.StatusForbidden)
		socket, _ := dial(browser, s.URL("live", ""))
		h.Must(t, socket.Write(ctx, websocket.MessageText, []byte("hello")))
		_, reply, err := socket.Read(ctx)
		h.Must(t, err)
		h.Equal(t, "echo", string(reply), "banned: hello")

		conn, err := grpc.NewClient(h.Loopback(s.Port), grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy(), grpc.WithAuthority("rpc.localhost"))
		h.Must(t, err)
		defer conn.Close()
		rpc := grpc_health_v1.NewHealthClient(conn)
		_, err = rpc.Check(ctx, &grpc_health_v1.HealthCheckRequest{})
		h.Equal(t, "gRPC without a token", status.Code(err), codes.Unauthenticated)
		updates, err := rpc.Watch(metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+tokens["banned"]), &grpc_health_v1.HealthCheckRequest{})
		h.Must(t, err)
		_, err = updates.Recv()
		h.Must(t, err)

		ending := map[string]func() error{
			"the WebSocket":   func() error { _, _, err := socket.Read(ctx); return err },
			"the gRPC stream": func() error { _, err := updates.Recv(); return err },
		}
		for i, client := range bothProtocols() {
			upload(ctx, t, client, s.URL("live", "/upload"), tokens["staying"], uploadBegan)
			for _, name := range []string{"banned", "demoted"} {
				ending[fmt.Sprintf("the events of %s over HTTP/%d", name, i+1)] = openEvents(ctx, t, client, eventsURL, tokens[name])
			}
		}
		plain := bothProtocols()[0]
		ending["the events of a removed client"] = openEvents(ctx, t, plain, eventsURL, s.Tokens(s.SignIn("staying"), "cli").AccessToken)
		ending["the events over FastCGI"] = openEvents(ctx, t, plain, s.URL("php", "/"), tokens["banned"], "text/event-stream")
		staying := openEvents(ctx, t, plain, eventsURL, tokens["staying"])

		s.Config.Postern = ""
		s.MustReload()
		change(s, "banned", `{"banned":true}`)
		change(s, "demoted", `{"roles":[]}`)
		for what, next := range ending {
			expectEnd(ctx, t, what, next)
		}
		for range 50 { // past several checks
			h.Must(t, staying())
		}
	})
}

func upload(ctx context.Context, t *testing.T, client *http.Client, url, token string, began <-chan struct{}) {
	t.Helper()
	const half = 4 << 20
	body, writer := io.Pipe()
	go func() {
		_, _ = writer.Write(make([]byte, half))
		select {
		case <-began: // a gate that buffered would never get here
			_, _ = writer.Write(make([]byte, half))
		case <-ctx.Done():
		}
		_ = writer.Close()
	}()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, body)
	h.Must(t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := client.Do(request)
	h.Must(t, err)
	defer response.Body.Close()
	size, err := io.ReadAll(response.Body)
	h.Must(t, err)
	h.Equal(t, "bytes uploaded", string(size), fmt.Sprint(2*half))
}
