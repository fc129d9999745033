package urls

import (
	"net/netip"
	"net/url"
	"testing"
)

func TestLoopback(t *testing.T) {
	for host, want := range map[string]bool{
		"localhost": true, "App.LOCALHOST": true, "127.0.0.1": true, "127.9.9.9": true, "::1": true,
		"localhost.example.test": false, "notlocalhost": false, "127.0.0.1.example.test": false, "0.0.0.0": false, "": false,
	} {
		if got := Loopback(host); got != want {
			t.Errorf("Loopback(%q) = %v", host, got)
		}
	}
}

func TestPublic(t *testing.T) {
	for text, want := range map[string]bool{
		"203.0.114.7": true, "2a00:1::1": true,
		"127.0.0.1": false, "10.1.2.3": false, "172.16.0.1": false, "192.168.1.1": false, "169.254.1.1": false, "100.64.0.1": false,
		"0.0.0.0": false, "224.0.0.1": false, "255.255.255.255": false, "::1": false, "::": false, "fd00::1": false, "fe80::1%eth0": false,
		"::ffff:10.0.0.1": false, "64:ff9b::a00:1": false, "2002:a00:1::": false,
	} {
		if got := Public(netip.MustParseAddr(text)); got != want {
			t.Errorf("Public(%s) = %v", text, got)
		}
	}
}

func TestCanonicalResource(t *testing.T) {
	for text, want := range map[string]string{
		"HTTPS://API.Example.test:443/Mcp/": "https://api.example.test/Mcp",
		"http://localhost:8000":             "http://localhost:8000",
		"https://a.test/x#y":                "", "https://a.test/?q": "", "https://u@a.test": "", "urn:x": "", "/mcp": "", "https://*.a.test": "",
	} {
		if got, err := CanonicalResource(text); got != want || (err != nil) != (want == "") {
			t.Errorf("CanonicalResource(%q) = %q, %v", text, got, err)
		}
	}
}

func TestSecure(t *testing.T) {
	for text, want := range map[string]bool{
		"https://a.test/x": true, "http://localhost:8000": true, "http://[::1]/": true,
		"http://a.test": false, "https:///x": false, "ftp://localhost": false, "//a.test": false,
	} {
		u, err := url.Parse(text)
		if err != nil || Secure(u) != want {
			t.Errorf("Secure(%s) is not %v: %v", text, want, err)
		}
	}
}

// Only text is examined: nothing is resolved or dialled.
func TestObviouslyPrivate(t *testing.T) {
	for text, want := range map[string]bool{
		"https://a.test/": false, "https://203.0.114.7/": false,
		"https://localhost./": true, "https://a.localhost/": true, "https://127.0.0.1/": true, "https://[fd00::1]/": true, "https://%zz/": true,
	} {
		if got := ObviouslyPrivate(text); got != want {
			t.Errorf("ObviouslyPrivate(%q) = %v", text, got)
		}
	}
}
