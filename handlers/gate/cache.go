package gate

import (
	"cmp"
	"context"
	"encoding/binary"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/store"
)

// DefaultCacheSize is how many credentials a cache keeps unless told otherwise.
const DefaultCacheSize = 200_000

// Cache remembers good credentials for all the gates of a config. Refusals are
// never kept, so junk cannot push anything out.
type Cache struct {
	site    *web.Site
	entries *table
	// gates are added while the config loads.
	gates      []*Gate
	usedApps   usedApps
	loading    singleflight.Group
	newWatches newWatches
	counters   counters
}

// NewCache returns an empty cache for up to size credentials; zero means
// [DefaultCacheSize]. A site without a store serves other issuers' tokens alone.
func NewCache(site *web.Site, size int) *Cache {
	return &Cache{site: site, entries: newTable(cmp.Or(size, DefaultCacheSize))}
}

func (c *Cache) hasAccounts() bool { return c.site.Store != nil }

func (c *Cache) now() time.Time {
	if c.hasAccounts() {
		return c.site.Store.Now()
	}
	return time.Now()
}

func (c *Cache) revision() store.Revision {
	if c.hasAccounts() {
		return c.site.Store.Revision()
	}
	return 0
}

// isStale reports whether an entry has expired, or one of its topics is known to have changed.
func (c *Cache) isStale(caller *cachedCaller, now time.Time) bool {
	if now.UnixNano() >= caller.until {
		return true
	}
	if caller.isForeign() {
		return false // it depends on nothing in the store
	}
	return !c.site.Store.UnchangedAt(now, caller.revision, caller.topics)
}

// isUsable reports whether an entry, which may be nil, can stand in for a new check.
func (c *Cache) isUsable(caller *cachedCaller, now time.Time) bool {
	if caller == nil || c.isStale(caller, now) {
		return false
	}
	// Without a fresh change feed, this node would not know of another node's revocation.
	return caller.isForeign() || c.site.Store.FeedFresh(now)
}

// find returns the usable entry for the digest of a credential, or nil.
func (c *Cache) find(ns *namespace, sum digest, now time.Time) *cachedCaller {
	caller := c.entries.get(ns.key(sum))
	if !c.isUsable(caller, now) {
		return nil
	}
	// Seldom written, so that cores can share the entry.
	if now.UnixNano()-caller.lastHit.Load() > int64(time.Second) {
		caller.lastHit.Store(now.UnixNano())
	}
	c.counters.hits.Add(1)
	return caller
}

// get returns a credential's caller, from the cache or by a new check.
func (c *Cache) get(ctx context.Context, cred credential, now time.Time) (*cachedCaller, error) {
	if caller := c.find(cred.namespace, digestOf(cred.text), now); caller != nil {
		return caller, nil
	}
	return c.load(ctx, cred)
}

type loadResult struct {
	// caller is nil if the check ended with an error.
	caller *cachedCaller
	// began is the store's revision when the check began.
	began store.Revision
}

// load checks a credential once for all the requests that bring it at the same time.
func (c *Cache) load(ctx context.Context, cred credential) (*cachedCaller, error) {
	key := cred.namespace.key(digestOf(cred.text))
	flightKey, _ := binary.Append(nil, binary.LittleEndian, key[:])
	arrived := c.revision()
	for {
		shared, err, _ := c.loading.Do(string(flightKey), func() (any, error) {
			return c.checkAndStore(context.WithoutCancel(ctx), cred, key)
		})
		result, _ := shared.(loadResult)
		// A check that began before this request may have missed a change. Its
		// result counts only if no such change touched the credential.
		missedNothing := result.began >= arrived
		if missedNothing || c.isUsable(result.caller, c.now()) {
			return result.caller, err
		}
	}
}

func (c *Cache) checkAndStore(ctx context.Context, cred credential, key digest) (loadResult, error) {
	began := c.revision()
	now := c.now()
	if caller := c.entries.get(key); c.isUsable(caller, now) {
		return loadResult{caller, began}, nil // another check has just ended
	}
	c.counters.misses.Add(1)
	caller, err := c.check(ctx, cred, now)
	if err != nil {
		c.entries.remove(key)
		return loadResult{began: began}, err
	}
	caller.revision = began
	caller.lastHit.Store(now.UnixNano())
	c.entries.put(key, caller, func(other *cachedCaller) bool { return c.isStale(other, now) })
	return loadResult{caller, began}, nil
}

// check verifies a credential as its namespace demands.
func (c *Cache) check(ctx context.Context, cred credential, now time.Time) (*cachedCaller, error) {
	if issuer := cred.namespace.issuer; issuer != nil {
		principal, err := issuer.Check(ctx, cred.text, now)
		if err != nil {
			return nil, err
		}
		return fromPrincipal(principal), nil
	}
	var caller *access.Caller
	var err error
	if origin := cred.namespace.origin; origin != "" {
		caller, err = c.site.Access.GateCookie(ctx, origin, cred.text)
	} else {
		caller, err = c.site.Access.Bearer(ctx, cred.text)
	}
	if err != nil {
		return nil, err
	}
	return fromCaller(caller), nil
}

// recordUse queues a last-use time, if the recorded time is out of date.
func (c *Cache) recordUse(caller *cachedCaller, now time.Time) {
	useID := caller.get(fieldUseID)
	if useID == "" {
		return
	}
	recorded := caller.useRecorded.Load()
	if now.UnixNano()-recorded < int64(c.site.Usage.Resolution()) {
		return
	}
	if !caller.useRecorded.CompareAndSwap(recorded, now.UnixNano()) {
		return // another request records it
	}
	isSession := caller.credentialKind == access.GateCookie
	c.site.Usage.Note(access.Use{AccountID: caller.get(fieldID), ID: useID, IsSession: isSession}, now)
}
