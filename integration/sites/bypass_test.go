package sites_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestNoRouteRoundTheGateCarriesForgeries(t *testing.T) {
	t.Parallel()
	s := newRig(t)
	routes := map[string]string{
		"lan":          "@outside not client_ip private_ranges; postern_gate @outside; " + proxy,
		"sibling":      "handle /api/* { " + proxy + " }; handle { postern_gate; " + proxy + " }",
		"php":          "handle /api/* { " + php + " }; handle { postern_gate; " + php + " }",
		"ahead":        "route { reverse_proxy /api/* %APP%; postern_gate; " + proxy + " }",
		"errors":       "handle /api/* { error 404 }; handle { postern_gate; " + proxy + " }; handle_errors { " + proxy + " }",
		"early-errors": "route { error /api/* 404; postern_gate; " + proxy + " }; handle_errors { " + proxy + " }",
		"response":     "handle /api/* { " + proxy + " { handle_response { " + proxy + " } } }; handle { postern_gate; " + proxy + " }",
		"other-gate":   "postern_gate /admin/* { header X-User username }; postern_gate { public /api/* }; " + proxy,
	}
	for name, body := range routes {
		s.add(name, body)
	}
	s.add("own-header", "postern_gate /admin/*; request_header /api/* Remote-User kiosk; "+proxy)
	s.add("no-gate", proxy)
	s.add("by-cookie", "@known header Cookie *postern_gate*; postern_gate @known; "+proxy)
	s.Start()
	client := h.NewClient(t)
	for name := range routes {
		header := append([]string{"Connection", "Upgrade", "Upgrade", "h2c"}, forgeries...)
		if name == "other-gate" {
			header = append(header, "X-User", "forged")
		}
		got, reached := appSaw(client.Get(s.URL(name, "/api/x"), header...))
		h.Equal(t, name+" reaches its app", reached, true)
		h.Equal(t, name+": Upgrade", got.Header.Get("Upgrade"), "")
		expectNoForgery(t, name, got)
	}
	h.Equal(t, "a header that the site sets", client.Get(s.URL("own-header", "/api/x"), forgeries...).Echo().Header.Get("Remote-User"), "kiosk")
	h.Equal(t, "a header on a site without a gate", client.Get(s.URL("no-gate", "/"), forgeries...).Echo().Header.Get("Remote-User"), "forged")
	client.Get(s.URL("by-cookie", "/"), forgeries...).Expect(http.StatusUnauthorized)

	request, err := http.NewRequest(http.MethodPost, s.URL("sibling", "/api/x"), io.NopCloser(strings.NewReader("body")))
	h.Must(t, err)
	request.Trailer = http.Header{"Remote-User": {"forged"}, "Checksum": {"1"}}
	response, err := client.HTTP.Do(request)
	h.Must(t, err)
	defer response.Body.Close()
	var got h.Echo
	h.Must(t, json.NewDecoder(response.Body).Decode(&got))
	h.Equal(t, "trailers", fmt.Sprint(got.Trailer), "map[Checksum:[1]]")
}

func TestThePortalKeepsItsCookiesOnAGatedSite(t *testing.T) {
	t.Parallel()
	s := newRig(t)
	s.Config.Portal = s.names.Replace("route { forward_auth %OTHER% { uri /check }; reverse_proxy /api/open %APP%; postern_portal; postern_gate /private/*; " + proxy + " }; " +
		"handle /missing { error 404 }; handle_errors { postern_gate; " + proxy + " }")
	s.Start()
	s.AddUser(h.User{Username: "member1"})
	browser := s.SignIn("member1")
	h.Equal(t, "user", browser.Open(s.Auth("/private/x")).Echo().Header.Get("Remote-User"), "member1")
	h.Equal(t, "user in the error routes", browser.Get(s.Auth("/missing")).Echo().Header.Get("Remote-User"), "member1")
	for _, path := range []string{"/api/open", "/page"} {
		h.Equal(t, "cookies at "+path, browser.Get(s.Auth(path)).Echo().Header.Get("Cookie"), "")
	}
}
