package directory

import (
	"strconv"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/store"
)

func numberedAttributes(prefix string, count, size int) map[string]string {
	attributes := map[string]string{}
	for i := range count {
		attributes[prefix+strconv.Itoa(i)] = strings.Repeat("v", size)
	}
	return attributes
}

func (s site) setAttributes(username string, changes map[string]string) error {
	return s.edit(username, func(_ *store.Tx, a *Account) error { return a.SetAttributes(changes) })
}

func TestAttributesAreMerged(t *testing.T) {
	s := newSite(t)
	s.add(Account{Username: "ada", Attributes: map[string]string{"kept": "1", "changed": "2", "removed": "3"}})
	s.is("setting", s.setAttributes("ada", map[string]string{"changed": " a=b, ü ", "removed": "", "unknown": " ", "New.key_2": "4"}), nil)
	s.equal("attributes", s.get("ada").Attributes, map[string]string{"kept": "1", "changed": "a=b, ü", "New.key_2": "4"})
}

func TestBadAttributesAreRefused(t *testing.T) {
	s := newSite(t)
	s.add(Account{Username: "ada", Attributes: map[string]string{"kept": "1"}})
	for name, changes := range map[string]map[string]string{
		"an empty key":        {"": "v"},
		"a key with a space":  {"a b": "v"},
		"a long key":          {strings.Repeat("k", 65): "v"},
		"a second header":     {"k": "v\r\nRemote-User: root"},
		"a final line break":  {"k": "v\n"},
		"a control character": {"k": "a\x1bb"},
		"reordered text":      {"k": "a\u202eb"},
		"invalid UTF-8":       {"k": "\xff"},
		"a long value":        numberedAttributes("k", 1, MaxAttributeSize+1),
		"too many":            numberedAttributes("k", MaxAttributes, 1),
		"too large in all":    numberedAttributes("k", 4, MaxAttributeSize),
	} {
		if err := s.setAttributes("ada", changes); !fault.Is(err, fault.Invalid) {
			t.Errorf("%s: got %v, want a refusal", name, err)
		}
	}
	s.equal("attributes", s.get("ada").Attributes, map[string]string{"kept": "1"})
}

func TestAnEarlierReleaseReadsOnlyAccountsWithoutAttributes(t *testing.T) {
	s := newSite(t)
	account := s.add(Account{Username: "ada"})
	for _, value := range []string{"", "5", ""} {
		s.is("setting", s.setAttributes("ada", map[string]string{"quota": value}), nil)
		_, err := accountsVersion1.At(store.Directory, account.ID).Find(s.store.View(s.ctx))
		s.equal("readable with the quota "+value, err == nil, value == "")
	}
}

func TestMergeWillNotDropAttributes(t *testing.T) {
	s := newSite(t)
	s.add(Account{Username: "old", Attributes: numberedAttributes("a", MaxAttributes, 1)})
	s.addOwned(Account{Username: "live", Attributes: numberedAttributes("b", 1, 1)})
	s.is("merging", s.merge("live", "old"), errTooManyAttributes)
}
