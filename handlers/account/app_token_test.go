package account_test

import (
	"html"
	"net/http"
	"net/url"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/store/storetest"
)

const wikiURL = "https://a.test/wiki/"

func appTokenPath(address string) string {
	return "/account/tokens/app?url=" + url.QueryEscape(address)
}

var hiddenField = regexp.MustCompile(`type="hidden" name="(account|seen)" value="([^"]*)"`)

// formOn returns the hidden fields of a page's form for a token.
func formOn(page *webtest.Reply) url.Values {
	form := url.Values{}
	for _, match := range hiddenField.FindAllStringSubmatch(page.Body.String(), -1) {
		form.Set(match[1], match[2])
	}
	return form
}

var copyableText = regexp.MustCompile(`<code class="secret" id="([^"]+)"[^>]*>([^<]*)</code>`)

// copyablesOn returns a page's texts to copy, by their ids.
func copyablesOn(page *webtest.Reply) map[string]string {
	texts := map[string]string{}
	for _, match := range copyableText.FindAllStringSubmatch(page.Body.String(), -1) {
		texts[match[1]] = html.UnescapeString(match[2])
	}
	return texts
}

func (o *owner) expectTokens(count int) []*grant.PersonalToken {
	o.t.Helper()
	tokens, err := grant.PersonalTokens(o.Store.View(o.t.Context()), o.account)
	storetest.Must(o.t, err)
	if len(tokens) != count {
		o.t.Fatalf("the account has %d tokens, want %d", len(tokens), count)
	}
	return tokens
}

func expectText(t *testing.T, page *webtest.Reply, text string, wanted bool) {
	t.Helper()
	if strings.Contains(page.Body.String(), text) != wanted {
		t.Errorf("the page shows %q: got %v, want %v", text, !wanted, wanted)
	}
}

func TestATileMakesATokenForItsOrigin(t *testing.T) {
	o := newOwner(t)
	const title = `<b>"Wiki" $(x)`
	b := o.signIn(gated(t, wikiURL, title, anyone))
	overview := b.Get("/account")
	form := formOn(overview)
	form.Set("origins", "https://b.test") // only the general form has these
	form.Set("scope", "admin")
	made := b.Post(appTokenPath(wikiURL), form).Expect(http.StatusOK)

	token := o.expectTokens(1)[0]
	if token.Name != title || !slices.Equal(token.Origins, []string{"https://a.test"}) || token.Scopes != nil {
		t.Errorf("got %+v", token)
	}
	if want := o.Clock.Now().AddDate(0, 0, 90); token.ExpiresAt.Sub(want).Abs() > time.Hour {
		t.Errorf("it expires at %v, want %v", token.ExpiresAt, want)
	}
	_, err := o.Access.PersonalToken(t.Context(), copyablesOn(made)["token"])
	storetest.Must(t, err)
	for _, page := range []*webtest.Reply{overview, made, b.Get(appTokenPath(wikiURL))} {
		expectText(t, page, "<b>", false)
		expectText(t, page, "&lt;b&gt;", true)
	}
}

func TestInstructionsFitTheGate(t *testing.T) {
	const rclone = "rclone config create a-test-wiki webdav url=" + wikiURL
	for name, test := range map[string]struct {
		gate web.App
		want map[string]string
	}{
		"no option": {want: map[string]string{
			"git":         `git config --global http.` + wikiURL + `.extraHeader "Authorization: Bearer TOKEN"`,
			"rclone":      rclone + " bearer_token=TOKEN",
			"header-name": "Proxy-Authorization", "header-value": "Bearer TOKEN", "webdav-password": "",
		}},
		"basic": {web.App{Basic: true}, map[string]string{
			"git":            "git config --global credential." + wikiURL + ".username u1",
			"webdav-address": wikiURL, "webdav-username": "u1", "webdav-password": "TOKEN",
		}},
		"token_header": {web.App{TokenHeader: "X-Key", RequiresNetwork: true}, map[string]string{
			"git":         `git config --global http.` + wikiURL + `.extraHeader "X-Key: TOKEN"`,
			"rclone":      rclone + ` "headers=X-Key,TOKEN"`,
			"header-name": "X-Key", "header-value": "TOKEN", "webdav-password": "",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			app := test.gate
			app.Origin = &url.URL{Scheme: "https", Host: "a.test"}
			app.Path = "/wiki/"
			page := newOwner(t).signIn(app).Post(appTokenPath(wikiURL), nil).Expect(http.StatusOK)
			shown := copyablesOn(page)
			for id, want := range test.want {
				if got := strings.ReplaceAll(shown[id], shown["token"], "TOKEN"); got != want {
					t.Errorf("%s: got %q, want %q", id, got, want)
				}
			}
			expectText(t, page, "the option “basic”", !app.Basic)
			expectText(t, page, "the option “token_header”", app.TokenHeader == "")
			expectText(t, page, "only to some networks", app.RequiresNetwork)
		})
	}
}

func TestAShellReadsEachWordOfACommandAsText(t *testing.T) {
	app := gated(t, "https://[::1]:8443/it's/$HOME;a&b/", "", anyone)
	app.TokenHeader = "X-$HOME'`!"
	shown := copyablesOn(newOwner(t).signIn(app).Post(appTokenPath(app.URL()), nil).Expect(http.StatusOK))
	for id, want := range map[string][]string{
		"git":    {"git", "config", "--global", "http." + app.URL() + ".extraHeader", app.TokenHeader + ": " + shown["token"]},
		"rclone": {"rclone", "config", "create", "1-8443-it-s-HOME-a-b", "webdav", "url=" + app.URL(), "headers=" + app.TokenHeader + "," + shown["token"]},
	} {
		words, err := exec.CommandContext(t.Context(), "sh", "-c", `printf '%s\n' `+shown[id]).Output()
		storetest.Must(t, err)
		if got := strings.Split(strings.TrimSpace(string(words)), "\n"); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestNoTokenIsMadeWhereNoneWouldPass(t *testing.T) {
	o := newOwner(t)
	b := o.signIn(
		gated(t, wikiURL, "", anyone), gated(t, "https://closed.test/", "", editorsOnly),
		gated(t, "https://denied.test/", "", notOwner), gated(t, "https://mfa.test/", "", needsMFA),
	)
	for _, address := range []string{"", "https://a.test/", "https://b.test/", o.Issuer + "/", "https://closed.test/", "https://denied.test/", "https://mfa.test/"} {
		b.Get(appTokenPath(address)).ExpectRedirect("error=no_app_token")
		b.Post(appTokenPath(address), nil).ExpectRedirect("error=no_app_token")
	}
	b.Get(appTokenPath(wikiURL)).Expect(http.StatusOK)
	b.Post(appTokenPath(wikiURL), nil, "Sec-Fetch-Site", "same-site").Expect(http.StatusForbidden)
	b.Post(appTokenPath(wikiURL), url.Values{"account": {"another"}}).ExpectRedirect("error=other_account")
	o.expectTokens(0)
}

func TestAnOldSessionSignsInAndReturnsToTheSameApp(t *testing.T) {
	o := newOwner(t)
	b := o.signIn(gated(t, wikiURL, "Wiki", anyone))
	form := formOn(b.Get("/account"))
	o.Clock.Advance(core.DefaultRecentSignIn + time.Second)
	back := b.Post(appTokenPath(wikiURL), form).ExpectRedirect("prompt=login").Query().Get("return")
	b.FollowLink(o.account)
	page := b.Get(back).Expect(http.StatusOK)
	expectText(t, page, "A token for Wiki", true)
	expectText(t, page, "You already have a token", false)
	o.expectTokens(0)
	b.Post(back, formOn(page)).Expect(http.StatusOK)
	o.expectTokens(1)
	expectText(t, b.Get(back), "You already have a token", true)
}

func TestAReloadMakesNoSecondToken(t *testing.T) {
	for name, path := range map[string]string{"a tile": appTokenPath(wikiURL), "the general form": "/account/tokens"} {
		t.Run(name, func(t *testing.T) {
			o := newOwner(t)
			b := o.signIn(gated(t, wikiURL, "Wiki", anyone))
			filled := func(page *webtest.Reply) url.Values {
				form := formOn(page)
				form.Set("name", "script")
				form.Set("days", "7")
				return form
			}
			form := filled(b.Get(path))
			var requests sync.WaitGroup
			for range 4 {
				requests.Go(func() { b.Post(path, form) })
			}
			requests.Wait()
			again := b.Post(path, form).Expect(http.StatusConflict)
			expectText(t, again, "You have already made this token", true)
			o.expectTokens(1)
			b.Post(path, filled(again)).Expect(http.StatusOK)
			o.expectTokens(2)
		})
	}
}

func TestOneOverviewMakesATokenForEachApp(t *testing.T) {
	o := newOwner(t)
	apps := []web.App{gated(t, "https://a.test/git/", "Git", anyone), gated(t, wikiURL, "Wiki", anyone), gated(t, "https://b.test/", "Wiki", anyone)}
	b := o.signIn(apps...)
	form := formOn(b.Get("/account"))
	for _, app := range apps {
		b.Post(appTokenPath(app.URL()), form).Expect(http.StatusOK)
	}
	b.Post(appTokenPath(wikiURL), form).Expect(http.StatusConflict)
	b.Post(appTokenPath(wikiURL), formOn(b.Get("/account"))).Expect(http.StatusOK)
}

func TestATileKeepsToTheLimitOfTokens(t *testing.T) {
	o := newOwner(t)
	b := o.signIn(gated(t, wikiURL, "", anyone))
	storetest.Must(t, o.Store.Update(t.Context(), store.Shard(o.account.ID), func(tx *store.Tx) error {
		for i := range grant.MaxPersonalTokens {
			token := &grant.PersonalToken{ID: strconv.Itoa(i), Epoch: o.account.Epoch}
			grant.PersonalRef(o.account.ID, token.ID).PutNoNotify(tx, token, store.Never)
		}
		return nil
	}))
	expectText(t, b.Post(appTokenPath(wikiURL), nil).Expect(http.StatusConflict), "remove one first", true)
	o.expectTokens(grant.MaxPersonalTokens)
}
