package cli

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/postern-auth/postern/internal/version"
)

// execute runs a command against a stand-in for Caddy's admin endpoint, and returns its output followed by any error.
func execute(t *testing.T, api http.HandlerFunc, args ...string) (output string, failed bool) {
	t.Helper()
	server := httptest.NewServer(api)
	defer server.Close()
	var printed strings.Builder
	root := &cobra.Command{Use: "postern", SilenceUsage: true}
	addCommands(root)
	root.SetIn(strings.NewReader(""))
	root.SetOut(&printed)
	root.SetErr(&printed)
	root.SetArgs(append(args, "--address", server.Listener.Addr().String()))
	err := root.Execute()
	return printed.String(), err != nil
}

func reply(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func TestBadInputReachesNoServer(t *testing.T) {
	for _, test := range []struct {
		args []string
		want string
	}{
		{[]string{"user", "lsit"}, "unknown command"},
		{[]string{"user", "show"}, "accepts 1 arg"},
		{[]string{"session", "revoke", "a", "b", "c"}, "between 1 and 2"},
		{[]string{"session", "revoke", "a"}, "either a session's id"},
		{[]string{"grant", "revoke", "a", "b", "--all"}, "either a grant's id"},
		{[]string{"user", "token", "a", "--origins", ""}, "--origins is empty"},
		{[]string{"user", "token", "a", "--expires", "soon"}, "not a duration"},
		{[]string{"client", "set", "a", "--allow", ""}, "--allow"},
		{[]string{"client", "set", "a", "--deny", ""}, "--deny"},
		{[]string{"client", "set", "a", "--deny", "everyone"}, "--deny"},
		{[]string{"client", "rotate", "a", "--overlap", "-1s"}, "not a duration"},
		{[]string{"client", "rotate", "a", "--overlap", "30000d"}, "not a duration"},
		{[]string{"solve", "add", "a", "seven"}, "is an integer"},
		{[]string{"webhook", "resend", "a", "--delivery", ""}, "--delivery is empty"},
		{[]string{"webhook", "listen", "--secret", "a", "--secret", ""}, "--secret is empty"},
		{[]string{"backup", t.TempDir(), "--overwrite"}, "not a plain file"},
	} {
		output, failed := execute(t, func(http.ResponseWriter, *http.Request) { t.Errorf("%q called the API", test.args) }, test.args...)
		if !failed || !strings.Contains(output, test.want) {
			t.Errorf("%q: want a failure with %q, got:\n%s", test.args, test.want, output)
		}
	}
}

func TestRepliesAreShown(t *testing.T) {
	const doctorReply = `{"items":[{"check":"version","status":"ok","detail":%q}]}`
	for _, test := range []struct {
		command string
		status  int
		body    string
		want    []string
		fails   bool
	}{
		{"user", 500, "", []string{"Available Commands"}, false},
		{"version --json", 500, "", []string{`"version": "` + version.Current()}, false},
		{"doctor", 200, fmt.Sprintf(doctorReply, "v0.0.1"), []string{"warning", "the server runs v0.0.1"}, false},
		{"user show a", 404, `{"error":"no such account"}`, []string{"Error: no such account\n"}, true},
		{"user show a", 502, "a proxy's page", []string{"is Caddy running"}, true},
		{"user show a", 200, `{"suspended":true,"lapses_at":"2030-01-02T03:04:05Z"}`, []string{"suspended", "by  2030-01-02"}, false},
		{"user show a --json", 200, `{"name":"a\u009b\u202e"}`, []string{`"a\u009b\u202e"`}, false},
		{"webhook show http://a.test/", 200, `{"items":[{"url":"http://b.test/"}]}`, []string{"no webhook has that URL"}, true},
		{"user import -", 200, `{"progress":{"done":1,"total":2}}`, []string{"Written 1 of 2", "cut short", "Run the same command"}, true},
		{"user import -", 200, `{"error":"the store is full"}`, []string{"the store is full\nThe accounts made so far are kept."}, true},
		{
			"user import -", 200, `{"result":{"banned":3,"banned_by":{"b":2,"a":1},"unverified":4,"differing":2,"differing_lines":[5,6]}}`,
			[]string{`3 (1 by the column "a", 2 by the column "b")`, "claims nothing: 4.", "2, from line 5, 6."}, false,
		},
	} {
		output, failed := execute(t, reply(test.status, test.body), strings.Fields(test.command)...)
		if failed != test.fails {
			t.Errorf("%s, given %s: failed is %t:\n%s", test.command, test.body, failed, output)
		}
		for _, want := range test.want {
			if !strings.Contains(output, want) {
				t.Errorf("%s, given %s: no %q in:\n%s", test.command, test.body, want, output)
			}
		}
	}
}

func TestListsFetchEveryPage(t *testing.T) {
	twoPages := func(w http.ResponseWriter, r *http.Request) {
		page := `{"items":[{"username":"first","actor":"first"}],"next":"more"}`
		if r.URL.Query().Get("after") == "more" {
			page = `{"items":[{"username":"second","actor":"second"}]}`
		}
		_, _ = io.WriteString(w, page)
	}
	for command, wantSecond := range map[string]bool{"user list": true, "audit list": true, "audit list --limit 1": false} {
		output, _ := execute(t, twoPages, strings.Fields(command)...)
		if !strings.Contains(output, "first") || strings.Contains(output, "second") != wantSecond {
			t.Errorf("%s:\n%s", command, output)
		}
	}
}

func TestBrokenDownloadKeepsTheOldBackup(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "backup")
	if err := os.WriteFile(path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	output, failed := execute(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", "100")
	}, "backup", path, "--overwrite")
	if !failed || !strings.Contains(output, "broke off") {
		t.Errorf("got:\n%s", output)
	}
	content, _ := os.ReadFile(path)
	files, _ := os.ReadDir(dir)
	if string(content) != "old" || len(files) != 1 {
		t.Errorf("the backup holds %q, among %v", content, files)
	}
}
