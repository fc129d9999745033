package gate_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestSendGroupsCuresAHeaderThatNginxRefuses(t *testing.T) {
	t.Parallel()
	port := h.FreePort(t)
	h.StartNginx(t, port, fmt.Sprintf("server { listen %s; return 200 $http_remote_groups; }\n", h.Loopback(port)))
	proxy := "\nreverse_proxy " + h.Loopback(port)
	s := h.Start(t, h.Config{
		Sites: block("all", "postern_gate"+proxy) + block("few", "postern_gate {\nsend_groups wiki-*\nallow group "+longGroup(7)+"\n}"+proxy),
	})
	groups := []string{"wiki-editors"}
	for i := range 200 {
		groups = append(groups, longGroup(i))
	}
	for _, name := range groups {
		addGroup(s, `{"name": "`+name+`"}`)
	}
	s.AddUser(h.User{Username: "u1", Groups: groups})
	browser := s.SignIn("u1")

	h.Equal(t, "the groups", browser.Open(s.URL("few", "/")).Expect(http.StatusOK).Body, "wiki-editors")
	expectNotIn(t, "the log", s.Output(), "`send_groups`")
	browser.Open(s.URL("all", "/")).Expect(http.StatusBadRequest, "nginx")
	s.AwaitLine(t, "Remote-Groups", "`send_groups`")
}

func longGroup(i int) string { return fmt.Sprintf("department-of-research-and-development-%03d", i) }

// fixFor returns the fix of the first warning in a log that has a text, or nothing.
func fixFor(log, text string) string {
	for line := range strings.Lines(log) {
		var entry struct{ Msg, Fix string }
		if json.Unmarshal([]byte(line), &entry) == nil && strings.Contains(entry.Msg, text) {
			return entry.Fix
		}
	}
	return ""
}

func TestTheTokenHeaderReachesNoAppAndNoLog(t *testing.T) {
	t.Parallel()
	siteWith := func(logFormat string) string {
		return block("photos", fmt.Sprintf(`
			log {
				output file %%DIR%%/access.log
				%s
			}
			handle /open {
				reverse_proxy %%APP%%
			}
			handle {
				postern_gate {
					token_header x-phone-token
					forward_token
					public /public
				}
				rewrite /old /new
				reverse_proxy /down %s
				reverse_proxy %%APP%%
			}`, logFormat, h.Loopback(h.FreePort(t))))
	}
	s := h.New(t, h.Config{Sites: siteWith("")})
	validatedFix := func() string {
		output, err := s.Validate()
		h.Must(t, err)
		return fixFor(output, "X-Phone-Token")
	}
	_, filter, _ := strings.Cut(validatedFix(), "\n")
	s.Config.Global = "debug\n" + filter
	h.Equal(t, "a warning while the site's own log lacks the filter", validatedFix() != "", true)
	s.Config.Sites = siteWith(strings.TrimSuffix(strings.TrimPrefix(filter, "log default {"), "}"))
	s.Start()
	h.Equal(t, "the fix once every log has it", fixFor(s.Output(), "X-Phone-Token"), "")

	s.AddUser(h.User{Username: "u1"})
	token := s.PersonalToken("u1")
	phone := h.NewClient(t)
	for _, name := range []string{"X-Phone-Token", "Proxy-Authorization"} {
		for _, path := range []string{"/", "/old", "/public", "/open"} {
			reply := phone.Get(s.URL("photos", path), name, "Bearer "+token)
			reply.Echo()
			expectNotIn(t, "the request for "+path, reply.Body, token)
		}
		phone.Get(s.URL("photos", "/down"), name, "Bearer "+token).Expect(http.StatusBadGateway)
		phone.Get(s.URL("photos", "/"), name, "Bearer "+token+"x").Expect(http.StatusUnauthorized)
	}
	s.Stop()
	accessLog, err := os.ReadFile(filepath.Join(s.Dir, "access.log"))
	h.Must(t, err)
	expectIn(t, "the access log", string(accessLog), `/down"`)
	expectIn(t, "the default log", s.Output(), "http.log.error", "upstream roundtrip", "rewrote request")
	expectNotIn(t, "the logs", s.Output()+string(accessLog), token)
}
