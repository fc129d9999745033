package webhooks

import (
	"encoding/json"
	"net/http"
	"reflect"
	"regexp"
	"testing"

	"github.com/postern-auth/postern/integration/harness"
)

type object = map[string]any

type endpoint struct {
	ID, URL, Secret, State, Source string
	Check                          struct{ Error string }
}

type delivery struct {
	ID, Event, State, Error string
	Tries                   int
}

func items[T any](s *harness.Server, path string) []T {
	s.T.Helper()
	return harness.Decode[struct{ Items []T }](s.Admin(http.MethodGet, path, nil).Expect(http.StatusOK)).Items
}

// awaitEndpoint waits until the receiver's endpoint meets a condition.
func awaitEndpoint(s *harness.Server, r *receiver, what string, holds func(endpoint) bool) (found endpoint) {
	s.T.Helper()
	harness.Eventually(s.T, "the endpoint "+what, func() bool {
		for _, found = range items[endpoint](s, "/webhooks") {
			if found.URL == r.url() {
				return holds(found)
			}
		}
		return false
	})
	return found
}

func awaitVerified(s *harness.Server, r *receiver) endpoint {
	s.T.Helper()
	return awaitEndpoint(s, r, "is verified", func(e endpoint) bool { return e.State == "verified" })
}

func awaitDrained(s *harness.Server, e endpoint) {
	s.T.Helper()
	harness.Eventually(s.T, "nothing waits", func() bool { return len(items[delivery](s, "/webhooks/"+e.ID+"/deliveries")) == 0 })
}

func addUsers(s *harness.Server, usernames ...string) {
	s.T.Helper()
	for _, username := range usernames {
		s.AddUser(harness.User{Username: username})
	}
}

var date = regexp.MustCompile(`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}\+00:00`)

// sameJSON compares documents. In want, DATE stands for a date in CTFd's form.
func sameJSON(t *testing.T, got, want string) {
	t.Helper()
	var a, b any
	harness.Must(t, json.Unmarshal([]byte(date.ReplaceAllString(got, "DATE")), &a))
	harness.Must(t, json.Unmarshal([]byte(want), &b))
	if !reflect.DeepEqual(a, b) {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
