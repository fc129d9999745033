package gate

import (
	"net/url"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/postern-auth/postern/internal/urls"
)

// maxMatchedHosts bounds the memory that strangers can fill by trying names.
const maxMatchedHosts = 4096

// hostTable has the origins of one scheme. Its keys are as in a Host header.
type hostTable struct {
	cookiePrefix string
	named        map[string]*origin
	// wildcards has the parent of each wildcard, by what follows the wildcard's label and dot.
	wildcards map[string]*url.URL
	// matched has the origins that wildcards have made, so that a known host costs no
	// allocation. It is emptied when it is full: the same host makes an equal origin again.
	matched      sync.Map
	matchedCount atomic.Int32
}

func newHostTable(cookiePrefix string) *hostTable {
	return &hostTable{cookiePrefix: cookiePrefix, named: map[string]*origin{}, wildcards: map[string]*url.URL{}}
}

// hostHeadersOf returns the values of Host that stand for an origin.
func hostHeadersOf(u *url.URL) []string {
	switch {
	case u.Port() != "":
		return []string{u.Host}
	case u.Scheme == "https":
		return []string{u.Host, u.Host + ":443"}
	}
	return []string{u.Host, u.Host + ":80"}
}

func (t *hostTable) addName(u *url.URL) {
	added := newOrigin(u, t.cookiePrefix)
	for _, host := range hostHeadersOf(u) {
		t.named[host] = added
	}
}

func (t *hostTable) addWildcard(parent *url.URL) {
	for _, host := range hostHeadersOf(parent) {
		t.wildcards[host] = parent
	}
}

func (t *hostTable) find(host string) *origin {
	if found := t.named[host]; found != nil || len(t.wildcards) == 0 {
		return found
	}
	if known, ok := t.matched.Load(host); ok {
		found, _ := known.(*origin)
		return found
	}
	return t.matchWildcard(host)
}

func (t *hostTable) matchWildcard(host string) *origin {
	label, rest, _ := strings.Cut(host, ".")
	parent := t.wildcards[rest]
	if parent == nil {
		return nil
	}
	u := urls.Subdomain(parent, label)
	if u == nil {
		return nil
	}
	if t.matchedCount.Add(1)%maxMatchedHosts == 0 {
		t.matched.Clear()
	}
	made := newOrigin(u, t.cookiePrefix)
	// A copy, since the host may be part of a long header.
	t.matched.Store(strings.Clone(host), made)
	return made
}

// matchesSomeOf reports whether the table has one of another's names or wildcards.
func (t *hostTable) matchesSomeOf(other *hostTable) bool {
	for host := range other.named {
		if t.find(host) != nil {
			return true
		}
	}
	for host := range other.wildcards {
		if t.wildcards[host] != nil {
			return true
		}
	}
	return false
}
