package directory

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	h "github.com/postern-auth/postern/integration/harness"
)

func manyRows(count int) string {
	var rows strings.Builder
	rows.WriteString("username,email,name,roles,groups,password_hash\n")
	for i := range count {
		fmt.Fprintf(&rows, "m%d,m%d@example.test,Member %d,read,year-%d,%s\n", i, i, i, i%10, sha1Hash)
	}
	return rows.String()
}

func (s site) refusedImport(content string, texts ...string) {
	s.T.Helper()
	output, err := s.Run("postern", "user", "import", s.write(content))
	for _, text := range append(texts, "nothing was imported") {
		if err == nil || !strings.Contains(output, text) {
			s.T.Fatalf("want a failure with %q, got %v:\n%s", text, err, output)
		}
	}
}

func TestImport(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := startSite(t, h.Config{Store: store})
		s.run(t, "a spreadsheet, twice", testSpreadsheet)
		s.run(t, "bad rows", testBadRows)
		s.run(t, "many rows", testManyRows)
		s.run(t, "code pages", testCodePages)
	})
}

func testSpreadsheet(t *testing.T, s site) {
	text, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(
		"Members;;;\r\n;;;\r\n User Name ;E-Mail;Name;Roles;Notes\r\ni1;I1@Example.test;Tëst 测试;a,b;x\r\n;;;\r\ni2;i2@example.test;;\r\ni3;;;\r\n")
	h.Must(t, err)
	file := s.write(text)
	contains(t, s.CLI("user", "import", file, "--dry-run"), "would create 3", "Ignored columns: Notes")
	s.Admin(http.MethodPost, "/imports?dry_run=1", text).Expect(http.StatusBadRequest, "/imports/dry-run")
	s.user("i1").Expect(http.StatusNotFound)

	contains(t, s.CLI("user", "import", file), "Created 3")
	before := s.user("i1").Expect(http.StatusOK, `"email":"i1@example.test","email_verified":true`, "Tëst 测试", `"roles":["a","b"]`).Body
	contains(t, s.CLI("user", "import", file), "Created 0, unchanged 3")
	h.Equal(t, "the account after a second import", s.user("i1").Body, before)

	s.Admin(http.MethodPatch, "/users/i1", object{"email": "moved@example.test", "roles": []string{}}).Expect(http.StatusOK)
	s.Admin(http.MethodDelete, "/users/i2", nil).Expect(http.StatusNoContent)
	contains(t, s.CLI("user", "import", file, "--json"), `"created": 0`, `"deleted": 1`, `"differing": 1`)
	s.user("i1").Expect(http.StatusOK, "moved@example.test", `"roles":[]`)
	s.user("i2").Expect(http.StatusNotFound)
}

func testBadRows(_ *testing.T, s site) {
	s.AddUser(h.User{Username: "taken", Email: "taken@example.test"})
	s.refusedImport("username,email\nfine,fine@example.test\n\ntaken,other@example.test\nbad name,\nnew,Taken@example.test\n",
		`line 4: "taken": that username is taken`, "line 5: username", `line 6: "taken@example.test": that email belongs`)
	s.refusedImport("[{\"username\": \"fine\"},\n{\"username\": \"json\", \"email\": \"nowhere\"}]", "line 2: email")
	s.user("fine").Expect(http.StatusNotFound)
}

func testManyRows(t *testing.T, s site) {
	s.refusedImport(manyRows(1000)+"last row\n", "line 1002")
	s.user("m0").Expect(http.StatusNotFound)
	output, err := s.Run("postern", "user", "import", s.write(manyRows(1000)))
	h.Must(t, err)
	contains(t, output, "Written 1000 of 1000", "Created 1000")
	if shown := s.user("m999").Expect(http.StatusOK, "year-9").Body; strings.Contains(shown+s.Output(), sha1Hash) || strings.Contains(shown, "password") {
		t.Error("the API or the log shows an old password's hash")
	}
	var stored int
	h.Must(t, filepath.WalkDir(s.Dir, func(path string, _ os.DirEntry, err error) error {
		content, _ := os.ReadFile(path)
		stored += strings.Count(string(content), sha1Hash)
		return err
	}))
	h.Equal(t, "unsealed hashes in the server's folder", stored, 0)
}

func testCodePages(t *testing.T, s site) {
	contains(t, s.CLI("user", "import", s.write("username;name\nc1;Jos\xe9 Mu\xf1oz\n")), "windows-1252")
	s.user("c1").Expect(http.StatusOK, "José Muñoz")
	const ambiguous = "username;name\nc2;Kova\xe8\n"
	s.refusedImport(ambiguous, "line 2", `"Kovač" in windows-1250`, "--encoding")
	s.CLI("user", "import", s.write(ambiguous), "--encoding", "windows-1250")
	s.user("c2").Expect(http.StatusOK, "Kovač")
}

func TestAnImportThatStopsHalfwayIsAudited(t *testing.T) {
	t.Parallel()
	s := site{Server: h.Start(t, h.Config{})}
	connection, err := net.Dial("tcp", h.Loopback(s.AdminPort))
	h.Must(t, err)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost,
		"http://"+h.Loopback(s.AdminPort)+"/postern/imports", strings.NewReader(manyRows(20_000)))
	h.Must(t, err)
	h.Must(t, request.Write(connection))
	h.Eventually(t, "the first rows are written", func() bool { return s.user("m0").Status == http.StatusOK })
	h.Must(t, connection.Close())
	h.Eventually(t, "the audit log has the import", func() bool {
		return strings.Contains(s.Admin(http.MethodGet, "/audit", nil).Body, `"target":"POST /imports","detail":"stopped after`)
	})
	s.user("m19999").Expect(http.StatusNotFound)
}

// BenchmarkImport imports 100,000 rows, and reports the slowest of the accounts
// that are created by API meanwhile.
func BenchmarkImport(b *testing.B) {
	for _, name := range []string{"file", "redis"} {
		b.Run(name, func(b *testing.B) {
			var slowest time.Duration
			for b.Loop() {
				b.StopTimer()
				var config h.Config
				if name == "redis" {
					config.Store = h.RedisStore(h.StartRedis(b).URL())
				}
				s := site{Server: h.Start(b, config)}
				cmd := s.Command("postern", "user", "import", s.write(manyRows(100_000)))
				b.StartTimer()
				done := make(chan error, 1)
				go func() { done <- cmd.Run() }()
				for i := 0; len(done) == 0; i++ {
					began := time.Now()
					s.AddUser(h.User{Username: fmt.Sprint("meanwhile", i)})
					slowest = max(slowest, time.Since(began))
					time.Sleep(200 * time.Millisecond)
				}
				h.Must(b, <-done)
				s.user("m99999").Expect(http.StatusOK)
			}
			b.ReportMetric(float64(slowest.Milliseconds()), "ms-slowest-write")
		})
	}
}
