package cluster_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

// record is a line of a backup.
type record struct {
	Partition int             `json:"partition"`
	Name      string          `json:"name"`
	Version   int             `json:"version"`
	Expires   int64           `json:"expires,omitempty"`
	Record    json.RawMessage `json:"record"`
}

func recordsOf(t testing.TB, s *h.Server) (records []record) {
	t.Helper()
	unpacked, err := gzip.NewReader(strings.NewReader(s.Admin(http.MethodGet, "/backup", nil).Expect(http.StatusOK).Body))
	h.Must(t, err)
	text, err := io.ReadAll(unpacked)
	h.Must(t, err)
	for line := range bytes.Lines(text) {
		var r record
		if h.Must(t, json.Unmarshal(line, &r)); r.Name != "" {
			records = append(records, r)
		}
	}
	return records
}

func keySet(s *h.Server) string {
	c := h.NewClient(s.T)
	metadata := h.Decode[struct {
		URI string `json:"jwks_uri"`
	}](c.Get(s.Auth("/.well-known/openid-configuration")))
	_, path, _ := strings.Cut(strings.TrimPrefix(metadata.URI, "http://"), "/")
	return c.Get(s.Auth("/"+path)).Expect(http.StatusOK, `"kid"`).Body
}

func TestASiteMovesFromTheFileToRedisAndBack(t *testing.T) {
	t.Parallel()
	s := h.Start(t, site(h.FileStore))
	ada := s.AddUser(h.User{Username: "ada", Email: "ada@example.test", Name: "Tëst 测试"})
	browser, personal, keys := s.SignIn("ada"), s.PersonalToken("ada"), keySet(s)
	tokens := s.Tokens(browser, client)
	browser.Open(s.Gated("/")).Echo()

	redis, number := h.StartRedis(t), ada.Number
	for _, move := range []struct{ store, secretFile string }{
		{h.RedisStore(redis.URL()), filepath.Join(storeDir(s), "secret")},
		{"store file %DIR%/second", writeFile(t, filepath.Join(s.Dir, "redis-secret"), []byte(redisSecret+"\r\n"))},
	} {
		contains(t, s.CLI("backup", "site.gz", "--overwrite"), "Saved", "secret")
		s.Config.Store = move.store
		s.MustReload()
		s.CallApp(personal).Expect(http.StatusUnauthorized)
		refusedCLI(t, s, "--secret-file", "restore", "site.gz")
		refusedCLI(t, s, "another `secret`", "restore", "site.gz", "--secret-file", "Caddyfile")
		contains(t, s.CLI("restore", "site.gz", "--secret-file", move.secretFile), "Restored")

		h.Equal(t, "the keys", keySet(s), keys)
		h.Equal(t, "the name", browser.Get(s.Gated("/")).Echo().Header.Get("Remote-Name"), ada.Name)
		s.CallApp(personal).Echo()
		s.CallApp(tokens.AccessToken).Echo()
		tokens = h.TokensOf(s.Refresh(client, tokens.RefreshToken))
		s.Admin(http.MethodPost, "/users", h.User{Username: "twin", Email: ada.Email}).Expect(http.StatusConflict)
		number++
		h.Equal(t, "the next number", s.AddUser(h.User{Username: fmt.Sprint("user", number)}).Number, number)
	}
	if strings.Contains(s.Output(), redisSecret) {
		t.Error("the log holds the secret")
	}
	s.Kill()
	s.Start()
	s.CallApp(personal).Echo()
}

func TestARestoreSurprisesNobody(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := h.Start(t, site(store))
		s.AddUser(h.User{Username: "ada", Roles: []string{"postern:admin"}})
		adas := s.PersonalToken("ada", "admin")
		contains(t, s.CLI("backup", "site.gz", "--json"), `"account": 1`)
		refusedCLI(t, s, "--overwrite", "backup", "site.gz")
		info, err := os.Stat(filepath.Join(s.Dir, "site.gz"))
		h.Must(t, err)
		h.Equal(t, "the file's mode", info.Mode().Perm(), 0o600)
		if h.NewClient(t).Get(s.Auth("/api/admin/backup"), h.Bearer(adas)...).Header.Get("Content-Type") == "application/gzip" {
			t.Error("the portal hands out backups")
		}

		other := s
		if store != h.FileStore {
			other = s.Node()
		}
		s.AddUser(h.User{Username: "bob"})
		bobs := s.PersonalToken("bob")
		other.CallApp(bobs).Echo()

		whole := readFile(t, filepath.Join(s.Dir, "site.gz"))
		writeFile(t, filepath.Join(s.Dir, "cut.gz"), whole[:len(whole)-30])
		contains(t, s.CLI("restore", "--check", "site.gz"), "Sound")
		refusedCLI(t, s, "cut short", "restore", "--check", "cut.gz")
		refusedCLI(t, s, "cut short", "restore", "--replace", "cut.gz")
		refusedCLI(t, s, "not a Postern backup", "restore", "--replace", "Caddyfile")
		refusedCLI(t, s, "--replace", "restore", "site.gz")
		s.Admin(http.MethodPost, "/restore", string(whole)).Expect(http.StatusConflict, "in use")
		s.Admin(http.MethodPost, "/restore", `{"options":{"replaec":true}}`+"\n"+string(whole)).Expect(http.StatusBadRequest, "first line")
		s.CallApp(bobs).Echo()

		restore := s.Command("postern", "restore", "--replace", "-")
		restore.Stdin = bytes.NewReader(whole)
		h.Must(t, restore.Run())
		s.CallApp(bobs).Expect(http.StatusUnauthorized)
		s.Admin(http.MethodGet, "/users/bob", nil).Expect(http.StatusNotFound)
		h.Eventually(t, "the other node follows", func() bool { return other.CallApp(bobs).Status == http.StatusUnauthorized })
		other.CallApp(adas).Echo()

		keys := keySet(s)
		s.CLI("restore", "--replace", "--new-keys", "site.gz")
		s.CallApp(adas).Expect(http.StatusUnauthorized)
		h.Equal(t, "the keys are new", keySet(s) != keys, true)
		s.SignIn("ada").Open(s.Gated("/")).Echo()
	})
}

func TestABackupUnderWritesHoldsWholeAccounts(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s, c := h.Start(t, site(store)), h.NewClient(t)
		// Enough for several of the pages in which Redis is read.
		seed(t, s, 800, 0)
		repeat(t, 2, 0, func(worker, round int) {
			name := fmt.Sprintf("w%d-%d", worker, round)
			status(c, http.MethodPost, adminURL(s, "/users"), fmt.Sprintf(`{"username":%q,"email":"%s@example.test"}`, name, name))
			status(c, http.MethodDelete, adminURL(s, "/users/"+seededName(2*round+worker)), "")
		})
		for sizes := map[int]bool{}; len(sizes) < 5; {
			owners := map[string]map[string]bool{"account": {}, "username": {}, "email": {}}
			records := recordsOf(t, s)
			for _, r := range records {
				var fields struct {
					ID        string
					AccountID string `json:"account_id"`
				}
				if table, _, _ := strings.Cut(r.Name, "/"); owners[table] != nil {
					h.Must(t, json.Unmarshal(r.Record, &fields))
					owners[table][fields.ID+fields.AccountID] = true
				}
			}
			if len(owners["account"]) < 700 || !maps.Equal(owners["account"], owners["username"]) || !maps.Equal(owners["account"], owners["email"]) {
				t.Fatalf("%d accounts, %d usernames and %d emails do not match", len(owners["account"]), len(owners["username"]), len(owners["email"]))
			}
			sizes[len(records)] = true
		}
	})
}
