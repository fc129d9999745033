package webhooks

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/postern-auth/postern/integration/harness"
)

const signatureHeader = "Ctfd-Webhook-Signature"

func guardedSite(name, options, upstream string) string {
	return fmt.Sprintf("http://%s.localhost:%%PORT%% {\npostern_webhook {\n%s\n}\nreverse_proxy %s\n}\n", name, options, upstream)
}

func deliver(t *testing.T, target, event, signed, body string, header ...string) *harness.Response {
	t.Helper()
	return harness.NewClient(t).Do(http.MethodPost, target, []byte(body), append(header, signatureHeader, signed, "Ctfd-Webhook-Event", event)...)
}

func TestReceivingWithoutTheGlobalBlock(t *testing.T) {
	t.Parallel()
	s := harness.Start(t, harness.Config{Whole: guardedSite("bot", "secret new old\nmax_body 1KiB", "%APP%") + guardedSite("other", "secret new", "%APP%")})
	c, hook, now := harness.NewClient(t), s.URL("bot", "/hook"), time.Now()

	sameJSON(t, c.Get(hook+"?token=2b00042f6").Expect(http.StatusOK).Body, `{"response":"`+hmacSHA256("new", "2b00042f6")+`"}`)
	for _, token := range []string{fmt.Sprintf(`%d.{"id":1}`, now.Unix()), fmt.Sprint(now.Unix(), "."), ""} {
		c.Get(hook + "?token=" + url.QueryEscape(token)).Expect(http.StatusBadRequest)
	}
	const body = "{'data': None,\r\n 'value': \xff} "
	good := signature("new", now, body)
	stamp, digest, _ := strings.Cut(good, ",")
	for signed, reason := range map[string]string{
		"": "there is no", stamp: "is not t=", digest: "is not t=", stamp + ",v1=": "is not t=", good[:len(good)-2]: "is not t=", "t=1," + good: "is not t=",
		signature("wrong", now, body): "does not match", signature("", now, body): "does not match", signature("new", now, body+" "): "does not match",
		fmt.Sprint("t=", now.Unix()+1, ",", digest):      "does not match",
		signature("new", now.Add(-10*time.Minute), body): "too old", signature("new", now.Add(10*time.Minute), body): "future",
	} {
		deliver(t, hook, "x", signed, body).Expect(http.StatusUnauthorized, reason, "request_id")
	}
	c.Get(hook).Expect(http.StatusUnauthorized)
	c.Do(http.MethodPost, hook+"?token=abc", []byte(body)).Expect(http.StatusUnauthorized)
	c.Do(http.MethodDelete, hook, []byte(body), signatureHeader, good).Expect(http.StatusMethodNotAllowed)
	large := strings.Repeat("x", 1025)
	deliver(t, hook, "x", signature("new", now, large), large).Expect(http.StatusRequestEntityTooLarge)
	chunked, err := http.NewRequest(http.MethodPost, hook, io.MultiReader(strings.NewReader(large)))
	harness.Must(t, err)
	chunked.Header.Set(signatureHeader, signature("new", now, large))
	response, err := c.HTTP.Do(chunked)
	harness.Must(t, err)
	defer response.Body.Close()
	harness.Equal(t, "a large body of unknown length", response.StatusCode, http.StatusRequestEntityTooLarge)
	harness.Equal(t, "requests that reached the app", s.App.Requests.Load(), 0)

	echo := deliver(t, hook, "any.name", good, body).Echo()
	harness.Equal(t, "body", echo.Body, strings.ToValidUTF8(body, "\ufffd"))
	harness.Equal(t, "length and signature", echo.Header.Get("Content-Length")+echo.Header.Get(signatureHeader), fmt.Sprint(len(body), good))
	deliver(t, s.URL("other", "/hook"), "any.name", good, body).Echo()
	deliver(t, hook, "x", signature("old", now, large[1:]), large[1:]).Echo()
	const solved = `{"id":1,"challenge_id":1}`
	deliver(t, hook, "solve", signature("new", now, solved), solved).Echo()
	deliver(t, hook, "first_blood", signature("new", now, solved), solved).Echo()

	s.MustReload()
	for _, respelled := range []string{good, digest + "," + stamp, stamp + ",v1=" + strings.ToUpper(digest[3:]), good + ",x=1", signature("old", now, body)} {
		deliver(t, hook, "any.name", respelled, body, "Postern-Delivery", respelled).Expect(http.StatusOK, "duplicate")
	}
	deliver(t, hook, "user.deleted", good, body).Expect(http.StatusConflict)
	deliver(t, hook+"?again", "any.name", good, body).Expect(http.StatusConflict)
	harness.Equal(t, "requests that reached the app", s.App.Requests.Load(), 5)
}

func TestNodesShareWhatTheAppHasAccepted(t *testing.T) {
	t.Parallel()
	var status, reached atomic.Int64
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		reached.Add(1)
		if status.Load() == 0 {
			panic(http.ErrAbortHandler)
		}
		w.WriteHeader(int(status.Load()))
	}))
	defer app.Close()
	redis := harness.StartRedis(t)
	first := harness.Start(t, harness.Config{Store: harness.RedisStore(redis.URL()), Sites: guardedSite("bot", "secret s", app.Listener.Addr().String())})
	hooks := []string{first.URL("bot", "/"), first.Node().URL("bot", "/")}
	now := time.Now()
	signed := signature("s", now, "{}")

	deliver(t, hooks[0], "x", signed, "{}").Expect(http.StatusBadGateway)
	for i, failure := range []int{http.StatusInternalServerError, http.StatusNotFound} {
		status.Store(int64(failure))
		deliver(t, hooks[i], "x", signed, "{}").Expect(failure)
	}
	status.Store(http.StatusNoContent)
	reached.Store(0)
	var replays sync.WaitGroup
	for i := range 20 {
		replays.Go(func() {
			_, _ = harness.NewClient(t).Try(http.MethodPost, hooks[i%2], []byte("{}"), signatureHeader, signed, "Ctfd-Webhook-Event", "x", "Postern-Delivery", "d")
		})
	}
	replays.Wait()
	deliver(t, hooks[1], "x", signature("s", now.Add(time.Second), "{}"), "{}", "Postern-Delivery", "d").Expect(http.StatusOK, "duplicate")
	first.Kill()
	first.Start()
	deliver(t, hooks[0], "x", signed, "{}").Expect(http.StatusOK, "duplicate")
	redis.Kill()
	deliver(t, hooks[1], "x", signed, "{}").Expect(http.StatusServiceUnavailable)
	harness.Equal(t, "times that the app got it", reached.Load(), 1)
}

func TestPosternReceivesItsOwnWebhooks(t *testing.T) {
	t.Parallel()
	s := harness.Start(t, harness.Config{
		Postern: "webhook http://127.0.0.1:%PORT%/ {\nsecret s\n}",
		Sites:   "http://127.0.0.1:%PORT% {\npostern_webhook {\nsecret s\n}\nreverse_proxy %APP%\n}",
	})
	addUsers(s, "player")
	s.Admin(http.MethodPost, "/solves", object{"username": "player", "challenge_id": 1}).Expect(http.StatusCreated)
	harness.Eventually(t, "the account, the solve and first blood arrive", func() bool { return s.App.Requests.Load() == 3 })
}

func TestListenAndTest(t *testing.T) {
	t.Parallel()
	s, address := harness.New(t, harness.Config{Env: []string{"HOOK=abcd"}}), harness.Loopback(harness.FreePort(t))
	listener := harness.Spawn(t, s.Command("postern", "webhook", "listen", "--listen", address, "--secret", "{env.HOOK}"))
	hook, now := "http://"+address+"/", time.Now()
	listener.AwaitLine(t, hook)
	s.CLI("webhook", "test", hook, "--secret", "abcd", "--event", "team.created")
	listener.AwaitLine(t, "team.created")
	listener.AwaitLine(t, `"name":"Sample"`)
	if output, err := s.Run("postern", "webhook", "test", hook, "--secret", "wrong"); err == nil || !strings.Contains(output, "secret") {
		t.Errorf("a wrong secret: %v\n%s", err, output)
	}
	const body = "\x1b[2J"
	for signed, reason := range map[string]string{
		signature("wrong", now, body): "the secret is another", signature("abcd", now.Add(-time.Hour), body): "too old",
		signature("\xab\xcd", now, body): "decoded the secret from hex", fmt.Sprint("t=", now.Unix(), ",v1=", hmacSHA256("abcd", body)): "the body alone",
	} {
		deliver(t, hook, "x", signed, body).Expect(http.StatusUnauthorized)
		listener.AwaitLine(t, reason)
	}
	harness.Equal(t, "an escape reached the terminal", strings.Contains(listener.Output(), "\x1b"), false)
}
