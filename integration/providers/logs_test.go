package providers

import (
	"net/http"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestNoAnswerOfAProviderIsLogged(t *testing.T) {
	t.Parallel()
	s := h.New(t, h.Config{Global: "debug", Portal: "log\npostern_portal", BesideGate: "log"})
	corp, campus := startOpenID(t, s, "corp"), startSAML(t, false)
	corp.put("u1", person{})
	campus.put("u1", member{NameID: "1"})
	s.Config.Postern = corp.block("corp", "signup open") + campus.block("campus", "signup open")
	s.Start()

	var secrets h.Secrets
	secrets.Add("provider's secret", clientSecret)
	// An answer goes to another browser first, so that its refusal is logged too.
	deliver := func(c *h.Client, reply *h.Response) {
		finish(secrets.Watch(h.NewClient(t)), reply).Expect(http.StatusOK, "Authorize")
		finish(c, reply).Echo()
	}
	c := secrets.Watch(h.NewClient(t))
	deliver(c, c.Load(answer(c, s.Gated("/"), "corp", "u1").Location().String()))

	c = secrets.Watch(h.NewClient(t))
	reply := answer(c, s.Gated("/"), "campus", "u1")
	_, _, form := reply.Control("Return")
	secrets.Add("SAML response", form.Get("SAMLResponse"))
	deliver(c, reply)
	s.AwaitLine(t, "http.log.access")
	s.Stop()

	found, searched := secrets.FoundIn(s.Output())
	for _, leak := range found {
		t.Error("the log holds", leak)
	}
	t.Logf("searched for %d secrets", searched)
}
