package gate

import (
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/oauth/grant"
)

func from(address string, r *http.Request) *http.Request {
	r.RemoteAddr = net.JoinHostPort(address, "1234")
	return r
}

func TestRequireNetwork(t *testing.T) {
	f := newFixture(t, 0, Options{
		RequireNetworks: []string{"private_ranges", "100.64.1.7/10", "2001:db8::7"},
		Public:          []string{"/open"},
	})
	token, _ := f.token(grant.PersonalToken{})
	for _, address := range []string{"192.168.1.9", "::ffff:10.1.2.3", "100.100.1.2", "::1", "fd12::2%eth0", "2001:db8::7"} {
		f.expectAnswer(address, send(f.Gate, from(address, newRequest("Authorization", token))), 200, "")
		f.expectAnswer(address, send(f.Gate, from(address, newRequest())), 401, "")
	}
	for _, address := range []string{"203.0.113.9", "172.32.0.2", "2001:db8::8", "@", ""} {
		for _, r := range []*http.Request{
			newRequest("Authorization", token, "X-Forwarded-For", "10.0.0.2"),
			newRequest("Accept", "text/html"),
			requestTo("GET " + appOrigin + "/open"),
			requestTo("GET " + appOrigin + "/?postern_code=x"),
		} {
			f.expectAnswer(address, send(f.Gate, from(address, r)), 403, "outside `require network`")
		}
	}

	early := from("192.168.1.9", newRequest("Authorization", token))
	early.TLS.HandshakeComplete = false
	f.expectAnswer("early data", send(f.Gate, early), http.StatusTooEarly, "")
}

var anyAddress = Condition{Matches: func(*http.Request, *url.URL) bool { return true }, ReadsAddress: true}

func TestForwardAuthNeedsAForwardedAddress(t *testing.T) {
	f := newFixture(t, 0, Options{})
	for _, c := range []struct {
		gate    *Gate
		without int
	}{
		{f.gate(Options{RequireNetworks: []string{"private_ranges"}, Public: []string{"/"}}), 403},
		{f.newGate(f.cache, Options{}, anyAddress), 401},
	} {
		ask := func(header ...string) *httptest.ResponseRecorder {
			w := httptest.NewRecorder()
			c.gate.Forward(w, from("10.0.0.5", newRequest(append(header, "X-Original-URL", appOrigin+"/")...)))
			return w
		}
		f.expectAnswer("forwarded", ask(forwardedMark, "1"), 200, "")
		f.expectAnswer("the proxy's own", ask(), c.without, "the proxy forwarded none")
	}
}

func TestWarnsOnceOfAnAddressThatEveryVisitorMayHave(t *testing.T) {
	f := newFixture(t, 0, Options{})
	for _, c := range []struct {
		address string
		header  []string
		fix     string
	}{
		{"127.0.0.1", []string{"X-Forwarded-For", "203.0.113.9"}, "trusted_proxies"},
		{"172.18.0.3", []string{"Cf-Connecting-Ip", "203.0.113.9"}, "trusted_proxies"},
		{"172.17.0.1", nil, "NAT"},
		{"10.0.2.100", nil, "NAT"},
		{"127.0.0.1", nil, ""},
		{"192.168.1.20", nil, ""},
		{"192.168.1.1", []string{"X-Forwarded-For", "192.168.1.1", forwardedMark, "1"}, ""},
		{"203.0.113.1", []string{"X-Forwarded-For", "10.0.0.2"}, ""},
	} {
		for _, g := range []*Gate{f.gate(Options{RequireNetworks: []string{"private_ranges"}}), f.newGate(f.cache, Options{}, anyAddress)} {
			f.log.Reset()
			send(g, from(c.address, newRequest(c.header...)))
			send(g, from(c.address, newRequest(c.header...)))
			want := min(len(c.fix), 1)
			if got := strings.Count(f.log.String(), "UNPROTECTED"); got != want || !strings.Contains(f.log.String(), c.fix) {
				t.Errorf("%s %v: want %d warnings with %q, got %s", c.address, c.header, want, c.fix, f.log)
			}
		}
	}
}
