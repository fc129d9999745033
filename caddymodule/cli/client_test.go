package cli

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/postern-auth/postern/handlers/pages"
)

func writeFile(t *testing.T, content string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestClientFlagsBecomeFields(t *testing.T) {
	const keys, sentKeys = "{\"keys\": []}\r\n", `{"jwks":{"keys":[]}}`
	for _, test := range []struct{ flag, value, want string }{
		{"--url", "https://a.test", `{"app_url":"https://a.test"}`},
		{"--refresh-grace", "0", `{"refresh_grace_seconds":0}`},
		{"--claim", `tier value "a, b"`, `{"claims":[{"name":"tier","value":"a, b"}]}`},
		{"--claim", "none", `{"claims":[]}`},
		{"--claim", "", "Error: --claim is empty"},
		{"--claim", "tier", "Error: --claim: "},
		{"--jwks", keys, sentKeys},
		{"--jwks", writeFile(t, "\ufeff"+keys), sentKeys},
		{"--jwks", "{file." + writeFile(t, keys) + "}", sentKeys},
		{"--jwks", writeFile(t, "null"), "Error: --jwks: must be"},
		{"--jwks", `{"d":"private`, "Error: --jwks: must be"},
		{"--jwks", "-----BEGIN private", "Error: --jwks is neither"},
		{"--jwks", "", "Error: --jwks is empty"},
		{"--jwks-url", "", "Error: --jwks-url is empty"},
		{"--logo", writeFile(t, "<svg/>"), `{"logo":"PHN2Zy8+"}`},
		{"--logo", "", `{"logo":""}`},
		{"--logo", writeFile(t, ""), "the file is empty"},
		{"--logo", writeFile(t, strings.Repeat(" ", pages.MaxImageSize+1)), "larger than 64 KiB"},
	} {
		var sent []byte
		got, failed := execute(t, func(w http.ResponseWriter, r *http.Request) {
			sent, _ = io.ReadAll(r.Body)
			_, _ = io.WriteString(w, "{}")
		}, "client", "set", "a", test.flag+"="+test.value)
		if !failed {
			got = string(sent)
		}
		if !strings.Contains(got, test.want) || strings.Contains(got, "private") {
			t.Errorf("%s %s: got %s, want %s", test.flag, test.value, got, test.want)
		}
	}
}

func TestAnAppsSettingsAreReadyToCopy(t *testing.T) {
	const body = `{"id":"a","warnings":["Mind\u001b[2J this"],"setup":{"where":"Settings","notes":["Restart it."],"settings":[
		{"name":"ID","value":"a\u009b\u202e"},{"name":"Issuer URL","value":"https://auth.test"},
		{"name":"app.yaml","value":"oidc:\n  id:\u001b a\n\n\tname: b\n"},{"name":"Last","value":"c"}]}}`
	const want = `Id  a

Enter these in the app.
Where: Settings

ID          a
Issuer URL  https://auth.test

app.yaml:
oidc:
  id:  a

	name: b

Last  c

Notes:
- Restart it.

Warning: Mind [2J this
`
	if got, _ := execute(t, reply(http.StatusOK, body), "client", "show", "a"); got != want {
		t.Errorf("got:\n%s", got)
	}
	if got, _ := execute(t, reply(http.StatusOK, body), "client", "show", "a", "--json"); !strings.HasSuffix(got, "}\n") {
		t.Errorf("with --json, got:\n%s", got)
	}
}

func TestPresetsAreListedWithoutAServer(t *testing.T) {
	if got, failed := execute(t, reply(http.StatusBadGateway, ""), "client", "presets"); failed || !strings.Contains(got, "Gitea") {
		t.Errorf("got:\n%s", got)
	}
}
