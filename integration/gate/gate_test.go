// Package gate_test tests postern_gate and postern_forward_auth from outside.
package gate_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

// site returns a block for <name>.localhost with a gate before the echo app.
func site(name string, options ...string) string {
	return block(name, "postern_gate {\n"+strings.Join(options, "\n")+"\n}\nreverse_proxy %APP%")
}

func block(name, body string) string {
	return "\nhttp://" + name + ".localhost:%PORT% {\n" + body + "\n}\n"
}

// cookieAt signs a client in at a gate, and returns the cookie as name=value.
func cookieAt(s *h.Server, c *h.Client, url string) string {
	s.T.Helper()
	c.Open(url).Echo()
	return s.GateCookieName() + "=" + c.Cookie(url, s.GateCookieName())
}

func change(s *h.Server, username, body string) {
	s.T.Helper()
	s.Admin(http.MethodPatch, "/users/"+username, body).Expect(http.StatusOK)
}

func addGroup(s *h.Server, body string) {
	s.T.Helper()
	s.Admin(http.MethodPost, "/groups", body).Expect(http.StatusCreated)
}

// raw sends bytes that an HTTP client would tidy, and returns the status and body.
func raw(t testing.TB, port int, request string) (int, string) {
	t.Helper()
	conn, err := net.Dial("tcp", h.Loopback(port))
	h.Must(t, err)
	defer conn.Close()
	h.Must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	_, err = io.WriteString(conn, request)
	h.Must(t, err)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	h.Must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	h.Must(t, err)
	return response.StatusCode, string(body)
}

func rawGet(s *h.Server, name, target string, lines ...string) (int, string) {
	s.T.Helper()
	head := append([]string{"GET " + target + " HTTP/1.1", fmt.Sprintf("Host: %s.localhost:%d", name, s.Port)}, lines...)
	return raw(s.T, s.Port, strings.Join(head, "\r\n")+"\r\n\r\n")
}

func expectHeaders(t testing.TB, got http.Header, namesAndValues ...string) {
	t.Helper()
	for i := 0; i < len(namesAndValues); i += 2 {
		name, want := namesAndValues[i], namesAndValues[i+1]
		h.Equal(t, name, strings.Join(got.Values(name), " | "), want)
		if want == "" && len(got.Values(name)) > 0 {
			t.Errorf("%s is sent, though empty", name)
		}
	}
}

func expectIn(t testing.TB, what, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%s: %q is missing from %.2000q", what, part, text)
		}
	}
}

func expectNotIn(t testing.TB, what, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if i := strings.Index(text, part); i >= 0 {
			t.Errorf("%s holds %q: %q", what, part, text[max(0, i-300):min(len(text), i+300)])
		}
	}
}
