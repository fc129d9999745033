package webhooks

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/postern-auth/postern/integration/harness"
)

func TestEventsAndTheirBodies(t *testing.T) {
	harness.OnBothStores(t, func(t *testing.T, store string) {
		spec, sync := startReceiver(t), startReceiver(t)
		s := harness.Start(t, harness.Config{Store: store, Global: "debug", Postern: spec.block() +
			sync.block("events user.updated user.banned user.deleted session.revoked", "rename user.deleted account.gone")})
		const nulls = `"country":null,"website":null,"oauth_id":null,"fields":[],"affiliation":null,"bracket":null,"bracket_id":null`

		user := s.AddUser(harness.User{Username: "player", Email: "player@example.com", Name: "A Player"})
		created := spec.await("user.created", "")
		sameJSON(t, created.Body, `{"id":1,"name":"player","team_id":null,`+nulls+`}`)
		for name, want := range map[string]string{
			"User-Agent": "CTFd-Webhook", "Content-Type": "application/json", "Accept": "*/*",
			"Accept-Encoding": "gzip, deflate", "Content-Length": fmt.Sprint(len(created.Body)),
		} {
			harness.Equal(t, name, created.Header.Get(name), want)
		}

		s.CLI("solve", "add", "player", "6")
		sameJSON(t, spec.await("solve.created", "").Body,
			`{"id":1,"challenge_id":6,"challenge":null,"user":{"id":1,"name":"player"},"team":null,"date":"DATE","type":"correct"}`)
		s.Admin(http.MethodPost, "/teams", object{"name": "Empty"}).Expect(http.StatusCreated)
		sameJSON(t, spec.await("team.created", "Empty").Body, `{"id":1,"name":"Empty","captain_id":null,"members":[],`+nulls+`}`)
		s.CLI("team", "add", "Röd", "--members", "player")
		sameJSON(t, spec.await("team.created", "Röd").Body, `{"id":2,"name":"Röd","captain_id":1,"members":[1],`+nulls+`}`)

		s.Admin(http.MethodPost, "/solves", `{"username":"player","challenge_id":7,"challenge":{"name":"Warm-up","category":"web","value":100}}`).Expect(http.StatusCreated)
		for _, event := range []string{"solve.created", "first_blood.created"} {
			sameJSON(t, spec.await(event, "Warm-up").Body, `{"id":2,"challenge_id":7,"challenge":{"id":7,"name":"Warm-up","category":"web","value":100},
				"user":{"id":1,"name":"player"},"team":{"id":2,"name":"Röd"},"date":"DATE","type":"correct"}`)
		}

		s.SignIn("player")
		s.CLI("user", "ban", "player")
		s.CLI("user", "rm", "player")
		change := func(event string, banned bool) string {
			return fmt.Sprintf(`{"event":%q,"date":"DATE","sub":%q,"id":1,"name":"player","team_id":2,"banned":%t,"suspended":false,"hidden":false,%s}`, event, user.ID, banned, nulls)
		}
		sameJSON(t, sync.await("user.updated", `"team_id":2`).Body, change("user.updated", false))
		sameJSON(t, sync.await("user.banned", "").Body, change("user.banned", true))
		sameJSON(t, sync.await("account.gone", "").Body, change("user.deleted", true))
		sync.await("session.revoked", `"sub":"`+user.ID+`","id":1,"session_id":"`)

		harness.Equal(t, "user.created at an endpoint that did not ask", len(sync.accepted("user.created")), 0)
		harness.Equal(t, "user.updated by default", len(spec.accepted("user.updated")), 0)
		for _, event := range strings.Fields("user.created team.created solve.created first_blood.created user.updated user.banned user.deleted session.revoked") {
			s.AwaitLine(t, `"logger":"events","msg":"event","name":"`+event+`"`)
		}
		s.AwaitLine(t, `"origin":"postern"`, `"delivery":"`+created.Delivery+`"`)
		harness.Equal(t, "the secret is logged", strings.Contains(s.Output(), sharedSecret), false)
	})
}

func TestAnEndpointGetsNothingUntilItHasPassedAndThenEverything(t *testing.T) {
	t.Parallel()
	r, witness := startReceiver(t), startReceiver(t)
	r.secret.Store("another")
	s := harness.Start(t, harness.Config{Postern: r.block() + witness.block()})
	addUsers(s, "early")
	witness.await("user.created", "early")
	e := awaitEndpoint(s, r, "is checked again", func(e endpoint) bool { return r.checks.Load() > 1 && strings.Contains(e.Check.Error, "secret") })
	harness.Equal(t, "state", e.State+" "+e.Source, "pending config")
	harness.Equal(t, "what waits", items[delivery](s, "/webhooks/"+e.ID+"/deliveries")[0].State, "waiting")
	if output, err := s.Run("postern", "webhook", "test", e.ID); err == nil || !strings.Contains(output, "ownership check failed") {
		t.Errorf("a sample for an unchecked endpoint: %v\n%s", err, output)
	}
	s.Admin(http.MethodDelete, "/webhooks/"+e.ID, nil).Expect(http.StatusConflict, "config")
	harness.Equal(t, "requests before the check", len(r.all()), 0)

	r.secret.Store(sharedSecret)
	r.await("user.created", "early")
	checks := r.checks.Load()
	s.Stop()
	s.Start()
	addUsers(s, "later")
	r.await("user.created", "later")
	harness.Equal(t, "checks after a restart", r.checks.Load(), checks)
	awaitDrained(s, e)

	s.Config.Postern = strings.Replace(r.block(), sharedSecret, "rotated", 1)
	s.MustReload()
	addUsers(s, "rotated")
	awaitEndpoint(s, r, "fails with a new secret", func(e endpoint) bool { return e.State == "pending" && e.Check.Error != "" })
	r.secret.Store("rotated")
	r.await("user.created", "rotated")
}

func TestRetriesAndResending(t *testing.T) {
	t.Parallel()
	r, slow, quick := startReceiver(t), startReceiver(t), startReceiver(t)
	r.status.Store(http.StatusTemporaryRedirect)
	slow.status.Store(0)
	s := harness.Start(t, harness.Config{Postern: r.block() + slow.block() + quick.block()})
	e := awaitVerified(s, r)
	addUsers(s, "retried")
	harness.Eventually(t, "the third try", func() bool { return len(r.all()) >= 3 })
	tries := r.all()
	if tries[0].Delivery == "" || tries[0].Delivery != tries[2].Delivery || tries[0].Body != tries[2].Body || tries[2].Sent <= tries[0].Sent {
		t.Errorf("want one id and body, and a fresh time: %+v", tries)
	}
	failed := items[delivery](s, "/webhooks/"+e.ID+"/deliveries?failed=true")[0]
	harness.Equal(t, "failure", failed.ID+" "+failed.State+" "+failed.Error, tries[0].Delivery+" retrying the endpoint answered 307, and redirects are not followed")
	harness.Equal(t, "the CLI lists it", strings.Contains(s.CLI("webhook", "deliveries", "--failed", r.url()), failed.ID), true)
	s.Admin(http.MethodPost, "/webhooks/"+e.ID+"/resend", object{"delivery": "unknown"}).Expect(http.StatusNotFound)
	s.Admin(http.MethodPost, "/webhooks/"+e.ID+"/resend", object{"delivery": failed.ID}).Expect(http.StatusAccepted, `"count":1`)
	r.status.Store(http.StatusOK)
	s.CLI("webhook", "resend", e.ID)
	harness.Equal(t, "delivery id", r.await("user.created", "retried").Delivery, failed.ID)
	awaitDrained(s, e)

	for i := range 30 {
		addUsers(s, fmt.Sprint("user", i))
	}
	s.SignIn("user0")
	harness.Eventually(t, "the quick endpoint has all", func() bool { return len(quick.accepted("user.created")) == 31 })

	// A reload interrupts the tries that hang, and the next config takes them up.
	slow.status.Store(http.StatusOK)
	s.MustReload()
	harness.Eventually(t, "the slow endpoint has all", func() bool { return len(slow.accepted("user.created")) == 31 })
	harness.Eventually(t, "the old config's workers are gone", func() bool {
		stacks := harness.NewClient(t).Get("http://" + harness.Loopback(s.AdminPort) + "/debug/pprof/goroutine?debug=2").Body
		return strings.Count(stacks, "outbox.(*Runner).Run(") == 1 && strings.Count(stacks, "webhook.(*Sender).Run(") == 1 && !strings.Contains(stacks, "outbox.(*worker)")
	})
}

func TestTriesAreCounted(t *testing.T) {
	t.Parallel()
	r := startReceiver(t)
	r.status.Store(http.StatusBadGateway)
	s := harness.Start(t, harness.Config{Postern: r.block()})
	expectCounts := func(delivered, failed int) {
		t.Helper()
		harness.NewClient(t).Get("http://"+harness.Loopback(s.AdminPort)+"/metrics").Expect(http.StatusOK,
			fmt.Sprintf("postern_webhook_tries_total{result=\"delivered\"} %d\n", delivered),
			fmt.Sprintf("postern_webhook_tries_total{result=\"failed\"} %d\n", failed))
	}
	e := awaitVerified(s, r)
	expectCounts(0, 0)

	addUsers(s, "counted")
	harness.Eventually(t, "a try has failed", func() bool { return len(items[delivery](s, "/webhooks/"+e.ID+"/deliveries?failed=true")) == 1 })
	r.status.Store(http.StatusOK)
	awaitDrained(s, e)
	s.MustReload()
	expectCounts(1, len(r.all())-1)
}

func TestASignUpAtAProviderIsAnEvent(t *testing.T) {
	t.Parallel()
	r, github := startReceiver(t), harness.StartGitHub(t, harness.GitHubUser{ID: 77, Login: "newcomer", Emails: []string{"newcomer@example.com"}})
	s := harness.Start(t, harness.Config{Postern: r.block() + github.Provider("signup open")})
	for range 2 {
		c := harness.NewClient(t)
		github.SignIn(c, c.Open(s.Gated("/")), "newcomer").Echo()
	}
	addUsers(s, "last")
	r.await("user.created", "last")
	harness.Equal(t, "the body has an email", strings.Contains(r.await("user.created", `"name":"newcomer"`).Body, "@"), false)
	harness.Equal(t, "accounts announced", len(r.accepted("user.created")), 2)
}

func TestEndpointsAddedAtRunTime(t *testing.T) {
	t.Parallel()
	s := harness.Start(t, harness.Config{Store: harness.RedisStore(harness.StartRedis(t).URL())})
	other, r := s.Node(), newReceiver(t)
	e := harness.Decode[endpoint](s.Admin(http.MethodPost, "/webhooks", object{"url": r.url()}).Expect(http.StatusCreated))
	addUsers(other, "straight-after")
	r.secret.Store(e.Secret)
	r.start()
	r.await("user.created", "straight-after")
	harness.Equal(t, "the secret is shown again", strings.Contains(other.CLI("webhook", "show", e.ID, "--json")+s.CLI("webhook", "list"), e.Secret), false)

	s.CLI("webhook", "check", e.ID)
	s.CLI("webhook", "test", r.url(), "--event", "first_blood.created")
	harness.Equal(t, "a sample is marked", r.await("first_blood.created", "").Header.Get("Postern-Sample"), "true")
	s.CLI("webhook", "set", e.ID, "--events", "team.created", "--rename", "team.created=squad")
	awaitDrained(s, e)
	rotated := harness.Decode[endpoint](s.Admin(http.MethodPost, "/webhooks/"+e.ID+"/secret", nil).Expect(http.StatusOK, `"pending"`))
	awaitEndpoint(other, r, "fails with its new secret", func(e endpoint) bool { return e.Check.Error != "" })
	r.secret.Store(rotated.Secret)
	awaitVerified(s, r)
	other.CLI("team", "add", "Red")
	r.await("squad", "Red")

	for body, status := range map[string]int{
		`{}`: 400, `{"url":"ftp://localhost/"}`: 400, `{"url":"http://a:b@localhost/"}`: 400, `{"url":"http://localhost/?token=1"}`: 400,
		`{"url":"http://localhost/","events":["nope"]}`: 400, `{"url":"http://localhost/","rename":{"user.created":"a\nb"}}`: 400,
		`{"url":"` + r.url() + `"}`: 409,
	} {
		s.Admin(http.MethodPost, "/webhooks", body).Expect(status)
	}
	s.CLI("webhook", "rm", e.ID)
	other.Admin(http.MethodGet, "/webhooks/"+e.ID+"/deliveries", nil).Expect(http.StatusNotFound)
}

func TestThePortalAddsNoPrivateEndpointUnlessAllowed(t *testing.T) {
	t.Parallel()
	s, r := harness.Start(t, harness.Config{}), startReceiver(t)
	s.AddUser(harness.User{Username: "boss", Roles: []string{"postern:admin"}})
	token := harness.Bearer(s.PersonalToken("boss", "admin"))
	add := func() *harness.Response {
		return harness.NewClient(t).SendJSON(http.MethodPost, s.Auth("/api/admin/webhooks"), object{"url": r.url()}, token...)
	}
	add().Expect(http.StatusBadRequest, "allow_private_webhooks")
	harness.Equal(t, "checks", r.checks.Load(), 0)

	s.Config.Postern = "allow_private_webhooks"
	s.MustReload()
	r.secret.Store(harness.Decode[endpoint](add().Expect(http.StatusCreated, `"source":"portal"`)).Secret)
	awaitVerified(s, r)
}

func TestBadConfigsNameTheLineAndTheFix(t *testing.T) {
	t.Parallel()
	const hook = "webhook http://localhost/ {\nsecret s\n"
	for want, config := range map[string]harness.Config{
		"secret is required":       {Postern: "webhook {env.HOOK}"},
		"there are: user.created":  {Postern: hook + "events user.made\n}"},
		"not among":                {Postern: hook + "rename user.banned x\n}"},
		"merge the two blocks":     {Postern: hook + "}\n" + hook + "}"},
		"http or https":            {Postern: "webhook bot.localhost {\nsecret s\n}"},
		"needs the sender's":       {Portal: "postern_webhook"},
		"or two during a rotation": {Portal: "postern_webhook {\nsecret a b c\n}"},
		"like 64KiB":               {Portal: "postern_webhook {\nsecret a\nmax_body lots\n}"},
	} {
		if output, err := harness.New(t, config).Validate(); err == nil || !strings.Contains(output, want) || !strings.Contains(output, "Caddyfile:") {
			t.Errorf("want %q with its line: %v\n%s", want, err, output)
		}
	}
	if output, err := harness.New(t, harness.Config{Portal: "postern_webhook {\nsecret {env.UNSET_SECRET}\n}"}).Validate(); err == nil {
		t.Errorf("an empty secret was accepted:\n%s", output)
	}
}
