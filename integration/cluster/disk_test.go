package cluster_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestWhatWasAcknowledgedSurvivesKill(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s, c, random := h.Start(t, site(store)), h.NewClient(t), rand.New(rand.NewPCG(5, 6))
		var mu sync.Mutex
		acknowledged := map[string]bool{}
		count := func() int {
			mu.Lock()
			defer mu.Unlock()
			return len(acknowledged)
		}
		const kills = 8
		for life := range kills {
			before := count()
			stop := repeat(t, 4, 0, func(worker, round int) {
				name := fmt.Sprintf("u%d-%d-%d", life, worker, round)
				if status(c, http.MethodPost, adminURL(s, "/users"), fmt.Sprintf(`{"username":%q}`, name)) == http.StatusCreated {
					mu.Lock()
					defer mu.Unlock()
					acknowledged[name] = true
				}
			})
			h.Eventually(t, "writes are flowing", func() bool { return count() > before })
			time.Sleep(time.Duration(random.Int64N(int64(150 * time.Millisecond))))
			s.Kill()
			stop()
			s.Start()
		}
		total, numbers := count(), map[int64]bool{}
		for after := ""; ; {
			page := h.Decode[struct {
				Items []h.User
				Next  string
			}](s.Admin(http.MethodGet, "/users?limit=1000&after="+after, nil).Expect(http.StatusOK))
			for _, user := range page.Items {
				h.Equal(t, "a number is given twice", numbers[user.Number], false)
				numbers[user.Number] = true
				delete(acknowledged, user.Username)
			}
			if after = page.Next; after == "" {
				break
			}
		}
		t.Logf("%d kills, %d writes acknowledged, %d lost", kills, total, len(acknowledged))
		h.Equal(t, "writes lost", len(acknowledged), 0)
		h.Equal(t, "the next number", s.AddUser(h.User{Username: "last"}).Number, int64(len(numbers)+1))
	})
}

func TestAFullDiskRefusesWritesAndLosesNothing(t *testing.T) {
	t.Parallel()
	s := h.New(t, site(h.FileStore))
	// A limit on the size of files fails writes as a full disk does.
	s.Config.Binary = writeFile(t, filepath.Join(s.Dir, "limited"), fmt.Appendf(nil, "#!/bin/sh\nulimit -f 512\nexec %q \"$@\"\n", h.Binary(t)))
	h.Must(t, os.Chmod(s.Config.Binary, 0o700))
	s.Start()
	s.AddUser(h.User{Username: "ada"})
	token, made := s.PersonalToken("ada"), 0
	for ; made < 5000; made++ {
		if response := s.Admin(http.MethodPost, "/users", h.User{Username: fmt.Sprint("user", made)}); response.Status != http.StatusCreated {
			response.Expect(http.StatusServiceUnavailable)
			break
		}
	}
	s.AwaitLine(t, "is the disk full?")
	s.CallApp(token).Echo()

	s.Kill()
	s.Config.Binary = ""
	s.Start()
	s.Admin(http.MethodGet, fmt.Sprint("/users/user", made-1), nil).Expect(http.StatusOK)
	h.Equal(t, "the refused account's number", s.AddUser(h.User{Username: fmt.Sprint("user", made)}).Number, int64(made+2))
}

func TestAFileThatCannotBeUsedStopsTheStartAndIsLeftAlone(t *testing.T) {
	t.Parallel()
	s := h.Start(t, site(h.FileStore))
	v := newVisitor(s)
	s.Stop()
	database, secretFile := filepath.Join(storeDir(s), "postern.db"), filepath.Join(storeDir(s), "secret")
	sound, secret := readFile(t, database), readFile(t, secretFile)
	refusesToStart := func(content []byte, why string) {
		t.Helper()
		writeFile(t, database, content)
		h.Equal(t, "started", s.TryStart(), false)
		contains(t, s.Output(), why)
		h.Equal(t, "the file is as it was", bytes.Equal(readFile(t, database), content), true)
	}
	roots := 2 * os.Getpagesize()
	refusesToStart(sound[:roots], "the file is damaged")
	refusesToStart(append(sound[:roots:roots], bytes.Repeat([]byte("junk"), len(sound)/4)...), "the file is damaged")
	writeFile(t, secretFile, []byte(redisSecret))
	refusesToStart(sound, "is not the one that sealed")
	h.Must(t, os.Remove(secretFile))
	refusesToStart(sound, "secret file cannot be read")

	writeFile(t, secretFile, secret)
	s.Start()
	v.carriesOn(t)
}
