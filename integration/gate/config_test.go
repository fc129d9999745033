package gate_test

import (
	"fmt"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestBadOptionsNameTheLineAndTheFix(t *testing.T) {
	t.Parallel()
	s := h.New(t, h.Config{})
	for options, fix := range map[string]string{
		"require password":                       "require mfa",
		"public /a*":                             "/assets/*",
		"header X-User shoe_size":                "username",
		"header Cookie username":                 "cannot carry a field",
		"origins https://*.com":                  "your own domain",
		"resource /mcp":                          "https URL",
		"trust https://idp.test":                 "audience",
		"trust http://idp.test {\naudience a\n}": "jwks_url",
		"trust https://idp.test {\naudience a\nname postern\n}":                                "name <prefix>",
		"trust https://idp.test/a {\naudience a\n}\ntrust https://idp.test/b {\naudience a\n}": "name <prefix>",
	} {
		s.Config.Gate = options
		output, err := s.Validate()
		h.Equal(t, options+" fails", err != nil, true)
		expectIn(t, options, output, fix, "Caddyfile:")
	}
	for options, fix := range map[string]string{"": "trust <issuer>", "assertion\ntrust https://idp.test {\naudience a\n}": "`assertion` needs the global option"} {
		s.Config.Whole = site("app", options)
		output, _ := s.Validate()
		expectIn(t, "without the global block", output, fix)
	}
}

func TestWarningForAProxyAheadOfItsGate(t *testing.T) {
	t.Parallel()
	const proxy = "reverse_proxy %APP%"
	layouts := map[bool][]string{
		true: {
			"route {\npostern_gate\n}\nhandle {\n" + proxy + "\n}",
			"route {\npostern_gate\n}\nhandle /api/* {\n" + proxy + "\n}\n" + proxy,
			"route {\n" + proxy + "\npostern_gate\n}",
			"route {\nreverse_proxy /api/* %APP%\npostern_gate /api/admin/*\n" + proxy + "\n}",
			"handle /api/* {\n" + proxy + "\n}\nhandle {\npostern_gate\n}",
			"route {\nfile_server\npostern_gate\n}",
			"route {\n" + proxy + "\npostern_webhook {\nsecret s\n}\n}",
		},
		false: {
			"postern_gate\n" + proxy,
			"postern_gate /admin/*\nhandle {\n" + proxy + "\n}",
			"route {\nreverse_proxy /hooks/* %APP%\npostern_gate\n" + proxy + "\n}",
			"handle /public/* {\n" + proxy + "\n}\nhandle {\npostern_gate\n" + proxy + "\n}",
			"handle /public/* {\n" + proxy + "\n}\nhandle {\npostern_gate\n}\n" + proxy,
			"handle /public/* {\n" + proxy + "\n}\nroute /admin/* {\npostern_gate\n}\n" + proxy,
			"route {\nforward_auth %APP% {\nuri /check\n}\npostern_gate\n" + proxy + "\n}",
			"postern_gate\nroute {\n" + proxy + "\npostern_gate\n}",
			proxy,
		},
	}
	s := h.New(t, h.Config{})
	name := func(exposed bool, i int) string { return fmt.Sprintf("%t-%d", exposed, i) }
	for exposed, bodies := range layouts {
		for i, body := range bodies {
			s.Config.Sites += block(name(exposed, i), body)
		}
	}
	validated, err := s.Validate()
	h.Must(t, err)
	s.Start()
	for _, output := range []string{validated, s.Output()} {
		for exposed, bodies := range layouts {
			for i, body := range bodies {
				h.Equal(t, "a warning for\n"+body+"\n", strings.Contains(output, `"site":"`+name(exposed, i)+`.localhost"`), exposed)
			}
		}
		h.Equal(t, "warnings", strings.Count(output, "UNPROTECTED"), len(layouts[true]))
	}
}
