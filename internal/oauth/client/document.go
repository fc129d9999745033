package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"
)

// The limits on fetching a client ID metadata document.
const (
	DocumentTimeout = 5 * time.Second
	MaxDocumentSize = 16 << 10

	maxCachedDocuments   = 1000
	maxFetchesAtOnce     = 256
	defaultDocumentCache = 5 * time.Minute
	maxDocumentCache     = 24 * time.Hour
)

// isDocumentURL tells a document's URL from every other id, none of which has a colon.
func isDocumentURL(id string) bool { return strings.HasPrefix(id, "https://") }

// documents fetches client ID metadata documents. A document that nobody has
// approved is kept in memory only.
type documents struct {
	fetcher  *http.Client
	now      func() time.Time
	cache    *otter.Cache[string, cachedDocument]
	fetching singleflight.Group
	// semaphore limits the fetches under way.
	semaphore chan struct{}
}

type cachedDocument struct {
	client    Client
	expiresAt time.Time
}

func newDocuments(fetcher *http.Client, now func() time.Time) *documents {
	return &documents{
		fetcher:   fetcher,
		now:       now,
		semaphore: make(chan struct{}, maxFetchesAtOnce),
		cache:     otter.Must(&otter.Options[string, cachedDocument]{MaximumSize: maxCachedDocuments}),
	}
}

// resolve returns a copy of the client that the document at id describes.
func (d *documents) resolve(ctx context.Context, id string) (*Client, error) {
	if cached, found := d.cache.GetIfPresent(id); found && d.now().Before(cached.expiresAt) {
		return &cached.client, nil
	}
	fetched, err, _ := d.fetching.Do(id, func() (any, error) { return d.fetch(context.WithoutCancel(ctx), id) })
	if err != nil {
		// As text alone, so that the cause reaches the log and never decides the reply.
		return nil, fmt.Errorf("%w: its metadata document cannot be used: %.300s", ErrNoClient, err.Error())
	}
	document, _ := fetched.(cachedDocument)
	return &document.client, nil
}

func (d *documents) fetch(ctx context.Context, id string) (cachedDocument, error) {
	if err := checkDocumentURL(id); err != nil {
		return cachedDocument{}, err
	}
	select {
	case d.semaphore <- struct{}{}:
		defer func() { <-d.semaphore }()
	default:
		return cachedDocument{}, errors.New("too many documents are being fetched")
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, id, http.NoBody)
	if err != nil {
		return cachedDocument{}, fmt.Errorf("making the request: %w", err)
	}
	request.Header.Set("Accept", "application/json")
	response, err := d.fetcher.Do(request)
	if err != nil {
		return cachedDocument{}, err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return cachedDocument{}, fmt.Errorf("the answer was %d, not 200", response.StatusCode)
	}
	c, err := readDocument(id, response.Body)
	if err != nil {
		return cachedDocument{}, err
	}
	document := cachedDocument{client: *c, expiresAt: d.now().Add(freshness(response.Header))}
	d.cache.Set(id, document)
	return document, nil
}

var errDocumentURL = errors.New("client_id must be an https URL in ASCII, with a path, and without a fragment, comma or user name")

func checkDocumentURL(id string) error {
	u, ok := parseURI(id)
	if !ok {
		return errDocumentURL
	}
	hasHostAndPath := u.Hostname() != "" && len(u.Path) > len("/")
	hasExtras := u.User != nil || strings.ContainsAny(id, "#,")
	// Other letters could make a host look like another. The decoded host may have some that id lacks.
	hasNonASCII := strings.ContainsFunc(id+u.Host, func(r rune) bool { return r > '~' })
	if !hasHostAndPath || hasExtras || hasNonASCII {
		return errDocumentURL
	}
	if segments := strings.Split(u.Path, "/"); slices.Contains(segments, ".") || slices.Contains(segments, "..") {
		return errors.New("client_id must not have dot segments")
	}
	return nil
}

func readDocument(id string, body io.Reader) (*Client, error) {
	content, err := io.ReadAll(body)
	if err != nil {
		return nil, fmt.Errorf("reading the body: %w", err)
	}
	var document struct {
		Metadata
		ID     string  `json:"client_id"`
		Secret *string `json:"client_secret"`
		// AuthMethods is from OpenID Connect Relying Party Metadata Choices 1.0.
		AuthMethods []string `json:"token_endpoint_auth_methods_supported"`
	}
	if err := json.Unmarshal(content, &document); err != nil {
		return nil, fmt.Errorf("it is not the expected JSON: %w", err)
	}
	document.AuthMethod = chooseAuthMethod(document.AuthMethod, document.AuthMethods)
	switch {
	case document.ID != id:
		return nil, errors.New("its client_id is not its own URL")
	case strings.TrimSpace(document.Name) == "":
		return nil, errors.New("it has no client_name")
	case document.Secret != nil || document.AuthMethod == "":
		return nil, errors.New("it must have no client_secret, and token_endpoint_auth_method must be none or private_key_jwt")
	}
	return document.toClient(id)
}

// chooseAuthMethod returns the one method by which a document's client authenticates,
// or "" if it offers only those that need a shared secret.
func chooseAuthMethod(preferred string, supported []string) string {
	switch {
	case preferred == AuthNone, preferred == AuthKey:
		return preferred
	case slices.Contains(supported, AuthNone):
		return AuthNone
	case slices.Contains(supported, AuthKey):
		return AuthKey
	case preferred == "":
		return AuthNone
	}
	return ""
}

// freshness says how long a reply may be reused (RFC 9111 §5.2.2).
func freshness(header http.Header) time.Duration {
	lifetime := defaultDocumentCache
	cacheControl := strings.ToLower(strings.Join(header.Values("Cache-Control"), ","))
	for directive := range strings.SplitSeq(cacheControl, ",") {
		name, value, _ := strings.Cut(strings.TrimSpace(directive), "=")
		switch name {
		case "no-store", "no-cache":
			return 0
		case "max-age":
			lifetime = seconds(value)
		}
	}
	return min(lifetime-seconds(header.Get("Age")), maxDocumentCache)
}

func seconds(text string) time.Duration {
	count, _ := strconv.ParseInt(strings.Trim(text, `"`), 10, 32) // zero if malformed, the maximum if too large
	return time.Duration(max(count, 0)) * time.Second
}
