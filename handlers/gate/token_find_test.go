package gate

import (
	"encoding/base64"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/oauth/grant"
)

func basic(username, password string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(username+":"+password))
}

func TestWhereATokenMayBe(t *testing.T) {
	f := newFixture(t, 0, Options{})
	bearer, _ := f.token(grant.PersonalToken{})
	const auth, proxy, named = "Authorization", "Proxy-Authorization", "X-Token"
	var (
		token        = strings.TrimPrefix(bearer, "Bearer ")
		othersCookie = f.cookieOf(f.model.AddAccount(directory.Account{Username: "u2"}), false)
		appsOwn      = basic("me", "app-password")
		all          = Options{Basic: true, TokenHeader: "x-token"}
		forwarding   = Options{Basic: true, TokenHeader: named, ForwardToken: true}
		public       = Options{Basic: true, TokenHeader: named, Public: []string{"/"}}
	)
	for _, c := range []struct {
		name   string
		opts   Options
		header []string
		status int
		// user and left are the Remote-User and Authorization that the app gets.
		user, left string
		logged     string
	}{
		{"Basic", all, []string{auth, basic("anyone", token)}, 200, "u1", "", ""},
		{"Basic with no name, and a newline", all, []string{auth, basic("", token+"\n")}, 200, "u1", "", ""},
		{"Basic, forwarded", forwarding, []string{auth, basic("x", token)}, 200, "u1", basic("x", token), ""},
		{"Basic is off", Options{}, []string{auth, basic("x", token)}, 401, "", "", "needs the option `basic`"},
		{"a bad token in Basic", all, []string{auth, basic("x", "pst_junk"), "Cookie", othersCookie}, 401, "", "", "not valid"},
		{"the app's Basic", all, []string{auth, appsOwn, "Cookie", othersCookie}, 200, "u2", appsOwn, ""},
		{"the app's Basic alone", all, []string{auth, appsOwn}, 401, "", "", "no personal token"},
		{"malformed Basic", all, []string{auth, "Basic !", "Cookie", othersCookie}, 200, "u2", "Basic !", ""},
		{"Basic beside another", all, []string{auth, basic("x", token), auth, appsOwn}, 400, "", "", ""},

		{"for a proxy", Options{}, []string{proxy, bearer, auth, appsOwn, "Cookie", othersCookie}, 200, "u1", appsOwn, ""},
		{"a bad token for a proxy", Options{}, []string{proxy, "Bearer pst_junk", auth, bearer}, 401, "", "", "not valid"},
		{"for a proxy, without its scheme", Options{}, []string{proxy, token}, 401, "", "", "without `Bearer `"},
		{"another proxy's token", Options{}, []string{proxy, "Bearer other", auth, bearer}, 200, "u1", "", ""},
		{"another proxy's token alone", Options{}, []string{proxy, "Bearer other"}, 401, "", "", "not from Postern"},

		{"named", all, []string{named, token, auth, appsOwn}, 200, "u1", appsOwn, ""},
		{"named, with a scheme", forwarding, []string{named, "bearer " + token}, 200, "u1", "", ""},
		{"named, beside a token of Postern's", all, []string{named, token, auth, "Bearer pst_apps"}, 200, "u1", "Bearer pst_apps", ""},
		{"named junk", all, []string{named, "junk", "Cookie", othersCookie}, 401, "", "", "not from Postern"},
		{"named junk, in public", public, []string{named, "junk"}, 200, "", "", ""},
		{"named and empty", all, []string{named, "", "Cookie", othersCookie}, 200, "u2", "", ""},
		{"named twice", public, []string{named, token, named, token}, 400, "", "", ""},
		{"named and for a proxy", all, []string{named, token, proxy, bearer}, 400, "", "", ""},
	} {
		r := newRequest(c.header...)
		f.expectAnswer(c.name, send(f.gate(c.opts), r), c.status, c.logged)
		if c.status != http.StatusOK {
			continue
		}
		tokenIsLeft := r.Header[named] != nil || strings.Contains(r.Header.Get(proxy), "pst_")
		if r.Header.Get("Remote-User") != c.user || r.Header.Get(auth) != c.left || tokenIsLeft {
			t.Errorf("%s: the app gets %v", c.name, r.Header)
		}
	}
}

func TestAnInnerGateJudgesTheTokenThatAnOuterGateTook(t *testing.T) {
	f := newFixture(t, 0, Options{Basic: true, TokenHeader: "X-Token"})
	bearer, _ := f.token(grant.PersonalToken{})
	inBasic := basic("x", strings.TrimPrefix(bearer, "Bearer "))
	for _, header := range [][]string{{"Authorization", inBasic}, {"X-Token", bearer}, {"Proxy-Authorization", bearer}} {
		r := newRequest(header...)
		f.expectAnswer(header[0], send(f.Gate, r), 200, "")
		f.expectAnswer(header[0], send(f.gate(Options{}), r), 200, "")
		if r.Header[header[0]] != nil {
			t.Errorf("the app gets %s", header[0])
		}
		f.expectAnswer(header[0], send(f.gate(Options{Allow: allow.Rules{Roles: []string{"admin"}}}), r), 403, "no `allow` line")
	}
}

func TestBasicAcrossOrigins(t *testing.T) {
	f := newFixture(t, 0, Options{Basic: true})
	bearer, _ := f.token(grant.PersonalToken{})
	const site, mode, destination = "Sec-Fetch-Site", "Sec-Fetch-Mode", "Sec-Fetch-Dest"
	for _, c := range []struct {
		method string
		header []string
		status int
	}{
		{"PUT", nil, 200},
		{"POST", []string{site, "same-origin", "Origin", appOrigin}, 200},
		{"POST", []string{site, "same-origin", "Origin", "null"}, 200},
		{"GET", []string{site, "none"}, 200},
		{"GET", []string{site, "cross-site", mode, "navigate", destination, "document"}, 200},
		{"GET", []string{site, "cross-site", mode, "navigate", destination, "iframe"}, 403},
		{"GET", []string{site, "same-site", mode, "no-cors", destination, "image"}, 403},
		{"POST", []string{site, "cross-site", mode, "navigate", destination, "document"}, 403},
		{"POST", []string{"Origin", otherOrigin}, 403},
		{"POST", []string{"Origin", "null"}, 403},
		{"POST", []string{"Origin", "http://app.example.test"}, 403},
		{"GET", []string{"Origin", otherOrigin, "Upgrade", "websocket"}, 403},
	} {
		r := requestTo(c.method+" "+appOrigin+"/", append(c.header, "Authorization", basic("x", strings.TrimPrefix(bearer, "Bearer ")))...)
		f.expectAnswer(c.method+" "+strings.Join(c.header, " "), send(f.Gate, r), c.status, "")
	}
}

func TestWhoGetsABasicChallenge(t *testing.T) {
	f := newFixture(t, 0, Options{})
	on := Options{Basic: true}
	for _, c := range []struct {
		name, method string
		opts         Options
		header       []string
		want         []string
	}{
		{"off", "GET", Options{}, nil, []string{"Bearer"}},
		{"a program", "GET", on, nil, []string{"Basic", "Bearer"}},
		{"Node's fetch", "GET", on, []string{"Sec-Fetch-Mode", "cors"}, []string{"Basic", "Bearer"}},
		{"WebDAV that accepts anything", "PROPFIND", on, []string{"Accept", "text/html, */*"}, []string{"Basic", "Bearer"}},
		{"a bad bearer token", "GET", on, []string{"Authorization", "Bearer pst_junk"}, []string{"Bearer", "Basic"}},
		{"at a resource", "GET", Options{Basic: true, Resource: apiResource}, nil, []string{"Bearer", "Basic"}},
		{"a page's script", "GET", on, []string{"Sec-Fetch-Site", "same-origin"}, []string{"Bearer"}},
		{"a page's script over HTTP", "GET", on, []string{"Referer", appOrigin, "User-Agent", "Mozilla/5.0"}, []string{"Bearer"}},
		{"a form", "POST", on, []string{"Accept", "text/html"}, []string{"Bearer"}},
		{"a browser's old token", "GET", on, []string{"Sec-Fetch-Site", "none", "Authorization", basic("", "pst_x")}, []string{"Basic", "Bearer"}},
	} {
		var schemes []string
		for _, challenge := range send(f.gate(c.opts), requestTo(c.method+" "+appOrigin+"/", c.header...)).Header().Values("WWW-Authenticate") {
			schemes = append(schemes, strings.Fields(challenge)[0])
		}
		if !slices.Equal(schemes, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, schemes, c.want)
		}
	}
}
