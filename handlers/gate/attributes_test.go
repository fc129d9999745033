package gate

import (
	"slices"
	"strconv"
	"testing"

	"github.com/postern-auth/postern/internal/directory"
)

func TestAttributeHeadersCostNoAllocation(t *testing.T) {
	headers := map[string]string{}
	attributes := map[string]string{}
	for i := range directory.MaxAttributes {
		key := strconv.Itoa(i)
		headers["X-Attribute-"+key] = "attr." + key
		attributes[key] = "value"
	}
	f := newFixture(t, 0, Options{Headers: headers})
	f.model.Change("u1", func(a *directory.Account) { a.Attributes = attributes })
	cookie := f.cookie()
	r := newRequest("Cookie", cookie)
	if send(f.Gate, r); r.Header.Get("X-Attribute-31") != "value" {
		t.Errorf("the app gets %v", r.Header)
	}
	if allocations := testing.AllocsPerRun(200, f.repeat("Cookie", cookie, false)); allocations > 1 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestHeadersThatPeopleChoose(t *testing.T) {
	f := newFixture(t, 0, Options{Headers: map[string]string{
		"remote_user": "name", "X-Webauth-User": "name", "Remote-Groups": "name",
		"X-Display-Name": "name", "Remote-Name": "name", "X-User": "username", "X-Login": "attr.name",
	}})
	want := []string{"Remote-Groups", "X-Webauth-User", "Remote_user"}
	if got := f.HeadersThatPeopleChoose(); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
