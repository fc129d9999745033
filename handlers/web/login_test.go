package web

import (
	"math/rand/v2"
	"net/url"
	"strings"
	"testing"
)

// staysOnOrigin resolves a Location as browsers do: they drop tabs and line
// breaks, and read a backslash as a slash.
func staysOnOrigin(location string) bool {
	seen := strings.NewReplacer("\t", "", "\n", "", "\r", "", `\`, "/").Replace(location)
	return strings.HasPrefix(seen, "/") && !strings.HasPrefix(seen, "//") && !strings.ContainsAny(location, "\r\n\x00")
}

func TestSafeReturnKeepsOrdinaryPaths(t *testing.T) {
	for _, target := range []string{"/", "/a/b%2Fc?x=%20&y=//z", "/oauth/authorize?redirect_uri=https://app.test/cb", "/ü#top"} {
		if got := SafeReturn(target); got != target {
			t.Errorf("SafeReturn(%q) = %q", target, got)
		}
	}
}

func TestSafeReturnNeverLeavesTheOrigin(t *testing.T) {
	pieces := []string{"/", "/", `\`, "\t", "\n", " ", "%09", "%2f", "%5c", ".", "..", "@", ":", "?", "#", "https:", "bad.test"}
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		var target string
		for range random.IntN(6) {
			target += pieces[random.IntN(len(pieces))]
		}
		if got := SafeReturn(target); !staysOnOrigin(got) {
			t.Fatalf("SafeReturn(%q) = %q", target, got)
		}
	}
}

func FuzzSafeReturn(f *testing.F) {
	for _, seed := range []string{"/a", "//bad.test", `/\bad.test`, "/\t/bad.test", "https://bad.test"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, target string) {
		if got := SafeReturn(target); !staysOnOrigin(got) {
			t.Errorf("SafeReturn(%q) = %q", target, got)
		}
	})
}

func TestLoginSurvivesAURL(t *testing.T) {
	sent := Login{Return: "/a?b=c&d=%26", Fresh: true, SecondFactor: true, Hint: "a+b@example.test", Organization: "acme", Locales: "de fr"}
	u, err := url.Parse(sent.At("/login"))
	if err != nil {
		t.Fatal(err)
	}
	if got := ReadLogin(u.Query()); got != sent {
		t.Errorf("got %+v", got)
	}
}
