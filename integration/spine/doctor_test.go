package spine

import (
	"net/http"
	"regexp"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func expectDoctor(t *testing.T, s *h.Server, healthy bool, patterns ...string) {
	t.Helper()
	output, err := s.Run("postern", "doctor")
	h.Equal(t, "doctor's verdict", err == nil, healthy)
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(output) {
			t.Errorf("no %q in:\n%s", pattern, output)
		}
	}
}

func TestDoctorNamesEachFix(t *testing.T) {
	t.Parallel()
	github, redis := h.StartGitHub(t), h.StartRedis(t, "--appendonly", "no")
	s := h.Start(t, h.Config{Store: h.RedisStore(redis.URL()), Postern: github.Provider()})
	expectDoctor(t, s, true, `ok +issuer`, `ok +store +redis`, `warning +store.*\n +Fix: .*appendonly`, `ok +clock`, `warning +administrator`, `ok +provider +github`)

	s.Admin(http.MethodPost, "/webhooks", `{"url":"http://`+s.App.Address+`/hook"}`).Expect(201)
	github.Close()
	s.Config.Portal = "respond 404"
	s.MustReload()
	expectDoctor(t, s, false, `failed +issuer.*\n +Fix: Add postern_portal`, `failed +provider +github.*\n +Fix: `, `failed +webhook.*\n +Fix: `)

	redis.Stop()
	expectDoctor(t, s, false, `failed +store.*\n +Fix: `)
}
