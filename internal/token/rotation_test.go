package token

import (
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/store/storetest"
)

const day = 24 * time.Hour

var testJWT = Published("test+jwt")

// node is a keyring with the steps of a test.
type node struct {
	*Keyring
	t *testing.T
}

func newNode(t *testing.T, s *store.Store, rotation Rotation) node {
	return node{NewKeyring(s, Options{Issuer: "https://auth.test", Secret: secret.Fixed("the secret"), Rotation: rotation}), t}
}

func (n node) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

func (n node) current() *Keys {
	n.t.Helper()
	keys, err := n.Keys(n.t.Context())
	n.must(err)
	return keys
}

func (n node) sign(lifetime time.Duration) (text, keyID string) {
	n.t.Helper()
	text, err := n.current().Sign(testJWT, new(Base), lifetime)
	n.must(err)
	parsed, _, err := jwt.NewParser().ParseUnverified(text, new(Base))
	n.must(err)
	keyID, _ = parsed.Header["kid"].(string)
	return text, keyID
}

func (n node) expectVerdict(text string, want error) {
	n.t.Helper()
	if err := n.current().Verify(testJWT, text, new(Base)); !errors.Is(err, want) {
		n.t.Fatalf("got %v, want %v", err, want)
	}
}

// expectPublished takes the key that must be signing first.
func (n node) expectPublished(want ...string) {
	n.t.Helper()
	var got []string
	for _, key := range n.current().JWKS().Keys {
		got = append(got, key.KeyID)
	}
	if _, signer := n.sign(time.Minute); !slices.Equal(got, want) || signer != want[0] {
		n.t.Fatalf("published %v and signed with %s, want %v", got, signer, want)
	}
}

func TestAKeyIsPublishedBeforeUseAndUntilItsLastTokenExpires(t *testing.T) {
	s, clock := storetest.New(t)
	n := newNode(t, s, Rotation{Algorithm: ES256})
	_, old := n.sign(time.Hour)
	next, err := n.Rotate(t.Context())
	n.must(err)

	clock.Advance(defaultPublishAhead - time.Minute)
	n.expectPublished(old, next.ID)
	weekLong, _ := n.sign(7 * day)
	clock.Advance(2 * time.Minute)
	n.expectPublished(next.ID, old)

	clock.Advance(7*day - 3*time.Minute)
	n.expectPublished(next.ID, old)
	n.expectVerdict(weekLong, nil)

	clock.Advance(time.Hour)
	n.expectPublished(next.ID)
	n.expectVerdict(weekLong, ErrExpired) // still known, as a hint
}

func TestARetiredKeyVouchesForNoLiveToken(t *testing.T) {
	s, clock := storetest.New(t)
	n := newNode(t, s, Rotation{Algorithm: ES256})
	leaked := n.current()
	_, err := n.Rotate(t.Context())
	n.must(err)
	clock.Advance(day)
	forged, err := leaked.Sign(testJWT, new(Base), time.Hour)
	n.must(err)
	n.expectVerdict(forged, ErrInvalid)
}

func TestReplaceEndsEveryEarlierKey(t *testing.T) {
	s, _ := storetest.New(t)
	n := newNode(t, s, Rotation{Algorithm: ES256})
	earlier, _ := n.sign(time.Hour)
	_, err := n.Rotate(t.Context())
	n.must(err)
	only, err := n.Replace(t.Context())
	n.must(err)
	n.expectPublished(only.ID)
	n.expectVerdict(earlier, ErrInvalid)
}

func TestManyNodesMakeOneKeyOnSchedule(t *testing.T) {
	s, clock := storetest.New(t)
	rotation := Rotation{Algorithm: ES256, Every: 30 * day}
	n := newNode(t, s, rotation)
	keysAfterAllCheck := func() int {
		var nodes sync.WaitGroup
		for range 8 {
			nodes.Go(func() {
				if _, _, err := newNode(t, s, rotation).RotateIfDue(t.Context()); err != nil {
					t.Error(err)
				}
			})
		}
		nodes.Wait()
		return len(n.current().Signing())
	}
	for round := range 10 {
		before := keysAfterAllCheck()
		clock.Advance(29 * day)
		early := keysAfterAllCheck()
		clock.Advance(day + time.Minute)
		if due := keysAfterAllCheck(); early != before || due != min(round, maxRetiredKeys)+2 {
			t.Fatalf("round %d: %d keys, then %d, then %d", round, before, early, due)
		}
	}
}

func TestAnotherAlgorithmStartsOneRotation(t *testing.T) {
	s, clock := storetest.New(t)
	before, after := newNode(t, s, Rotation{}), newNode(t, s, Rotation{Algorithm: ES256})
	earlier, old := before.sign(time.Hour)
	next, _, err := after.RotateIfDue(t.Context())
	after.must(err)
	if _, rotated, err := before.RotateIfDue(t.Context()); rotated || err != nil {
		t.Fatalf("a node with the old config rotated back: %v", err)
	}
	clock.Advance(defaultPublishAhead)
	after.expectPublished(next.ID, old)
	after.expectVerdict(earlier, nil)
	if got := after.current().Algorithms(); !slices.Equal(got, []string{ES256, RS256}) {
		t.Errorf("algorithms: %v", got)
	}
}
