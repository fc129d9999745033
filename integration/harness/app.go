package harness

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
)

// Echo is a request as the app received it.
type Echo struct {
	Method, Host, URI, Body string
	Header, Trailer         http.Header
}

// App is an upstream that answers every request with an [Echo] of it.
type App struct {
	Address string
	// Requests counts what has arrived.
	Requests atomic.Int64
}

// StartApp starts an echo app.
func StartApp(t testing.TB) *App {
	app := new(App)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		app.Requests.Add(1)
		body, _ := io.ReadAll(r.Body)
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		_ = json.NewEncoder(w).Encode(Echo{Method: r.Method, Host: r.Host, URI: r.RequestURI, Body: string(body), Header: r.Header, Trailer: r.Trailer})
	}))
	t.Cleanup(server.Close)
	app.Address = server.Listener.Addr().String()
	return app
}
