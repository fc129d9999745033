package gate

import (
	"net/http/httptest"
	"strings"
	"testing"
)

func TestAPublicCopyOrMoveNeedsAPublicDestination(t *testing.T) {
	f := newFixture(t, 0, Options{Public: []string{"/shared/*"}})
	for _, test := range []struct {
		line, destination string
		passes            bool
	}{
		{"MOVE /shared/a", appOrigin + "/shared/C%23%20notes", true},
		{"COPY /shared/a", "/shared/b", true},
		{"PUT /shared/a", "/closed", true},
		{"MOVE /mount/shared/a", appOrigin + "/mount/shared/b", true},
		{"MOVE /mount/shared/a", "/shared/b", true},
		{"MOVE /mount/shared/a", "/mount/closed", false},
		{"MOVE /shared/a", "/mount/shared/b", false},
		{"COPY /shared/a", appOrigin + "/closed", false},
		{"MOVE /shared/a", "/shared/%2e%2e/closed", false},
		{"MOVE /shared/a", "/shared/b#/../../closed", false},
		{"MOVE /shared/a", "//closed/shared/b", false},
		{"MOVE /shared/a", "shared/b", false},
		{"MOVE /shared/a", "", false},
	} {
		r := requestTo(strings.Replace(test.line, " ", " "+appOrigin, 1), "Destination", test.destination)
		admission, passed := f.CheckAt(httptest.NewRecorder(), r, parseTarget(t, strings.TrimPrefix(r.URL.Path, "/mount")))
		admission.End()
		if passed != test.passes {
			t.Errorf("%s to %q: passed is %t", test.line, test.destination, passed)
		}
	}
}
