package param

import (
	"errors"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/oauth/client"
)

func TestScopesKeepTheirOrder(t *testing.T) {
	if got := Scopes(url.Values{"scope": {" b a  b"}}); !slices.Equal(got, []string{"b", "a"}) {
		t.Errorf("got %q", got)
	}
}

func TestOnlyResourceMayBeRepeated(t *testing.T) {
	for name, allowed := range map[string]bool{"resource": true, "scope": false, "unknown": false} {
		if err := RefuseRepeats(url.Values{name: {"a", "b"}}); (err == nil) != allowed {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestResource(t *testing.T) {
	c := &client.Client{Resources: []string{"https://a.test", "https://b.test"}}
	for _, test := range []struct {
		sent    []string
		want    string
		refused bool
	}{
		{sent: nil},
		{sent: []string{""}},
		{sent: []string{"HTTPS://A.test:443/", "https://a.test"}, want: "https://a.test"},
		{sent: []string{"https://a.test", "https://b.test"}, refused: true},
		{sent: []string{"https://a.test/path"}, refused: true},
	} {
		if got, err := Resource(c, url.Values{"resource": test.sent}); got != test.want || (err != nil) != test.refused {
			t.Errorf("%q: got %q and %v", test.sent, got, err)
		}
	}
	_, err := Resource(c, url.Values{"resource": {"no URL"}})
	if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Cause == nil || !strings.Contains(err.Error(), "'no URL'") {
		t.Errorf("a malformed resource: got %#v", err)
	}
}

func TestAnErrorKeepsItsCauseFromTheClient(t *testing.T) {
	refusal := Refuse("invalid_request", "The hint is not valid.")
	cause := errors.New("the signature is wrong")
	var err error = &Error{Refusal: refusal, Cause: cause}
	if err.Error() != refusal.Error() || !errors.Is(err, refusal) || errors.Is(err, cause) {
		t.Errorf("got %v", err)
	}
}
