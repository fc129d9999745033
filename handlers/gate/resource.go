package gate

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/dpop"
	"github.com/postern-auth/postern/internal/urls"
)

const (
	metadataPath = "/.well-known/oauth-protected-resource"
	// metadataQuery asks the resource's own path for the metadata. It is for a
	// gate whose matcher leaves out the well-known path.
	metadataQuery = "postern_resource_metadata"
)

// resource is an API that clients ask tokens for by its URL (RFC 8707).
type resource struct {
	// configured is published as it was written, since clients compare it.
	configured string
	// key is the resource's [urls.ResourceKey].
	key          string
	origin, path string
}

func parseResource(text string) (*resource, error) {
	if text == "" {
		return nil, nil
	}
	canonical, err := urls.CanonicalResource(text)
	if err != nil {
		return nil, fmt.Errorf("resource: %w", err)
	}
	u, err := url.Parse(canonical)
	if err != nil {
		return nil, fmt.Errorf("resource: %w", err)
	}
	origin, err := urls.ParseOrigin(u.Scheme + "://" + u.Host)
	if err != nil {
		return nil, fmt.Errorf("resource: %w", err)
	}
	return &resource{
		configured: text,
		key:        urls.ResourceKey(canonical),
		origin:     origin.String(),
		path:       u.EscapedPath(),
	}, nil
}

// metadataURL follows RFC 9728 §3.1, where the gate would see that request.
func (res *resource) metadataURL(misses func(path string) bool) string {
	switch {
	case res == nil:
		return ""
	case misses != nil && misses(metadataPath+res.path):
		return res.configured + "?" + metadataQuery
	}
	return res.origin + metadataPath + res.path
}

// isMetadataRequest reports whether a request asks for the resource's metadata. res may be nil.
func (res *resource) isMetadataRequest(method, uri string) bool {
	if res == nil {
		return false
	}
	if method != http.MethodGet && method != http.MethodHead && method != http.MethodOptions {
		return false
	}
	path, query, _ := strings.Cut(uri, "?")
	resourcePath, wellKnown := strings.CutPrefix(strings.TrimSuffix(path, "/"), metadataPath)
	if wellKnown {
		// MCP clients try the bare well-known path second.
		return resourcePath == res.path || resourcePath == ""
	}
	return resourcePath == res.path && query == metadataQuery
}

type resourceMetadata struct {
	Resource             string   `json:"resource"`
	AuthorizationServers []string `json:"authorization_servers,omitempty"`
	Scopes               []string `json:"scopes_supported,omitempty"`
	BearerMethods        []string `json:"bearer_methods_supported"`
	ProofAlgorithms      []string `json:"dpop_signing_alg_values_supported,omitempty"`
}

// advertisedScopes leaves out offline_access, which is no business of a resource.
func (g *Gate) advertisedScopes() []string {
	return slices.DeleteFunc(slices.Clone(g.opts.RequireScopes), func(scope string) bool { return scope == "offline_access" })
}

// serveMetadata answers with the protected resource metadata (RFC 9728 §3.2).
func (g *Gate) serveMetadata(w http.ResponseWriter, r *http.Request) {
	// Clients that run in a browser read it from any origin.
	w.Header().Set("Access-Control-Allow-Origin", "*")
	if r.Method == http.MethodOptions {
		w.Header().Set("Access-Control-Allow-Headers", "*")
		w.WriteHeader(http.StatusNoContent)
		return
	}
	metadata := resourceMetadata{Resource: g.resource.configured, Scopes: g.advertisedScopes(), BearerMethods: []string{"header"}}
	if g.cache.hasAccounts() {
		metadata.AuthorizationServers = []string{g.site.Issuer}
		metadata.ProofAlgorithms = dpop.Algorithms
	}
	for _, trusted := range g.trusted {
		if trusted.issuer.Discoverable() {
			metadata.AuthorizationServers = append(metadata.AuthorizationServers, trusted.issuer.Issuer)
		}
	}
	w.Header().Set("Cache-Control", "max-age=300")
	_ = web.JSON(w, http.StatusOK, metadata) // only strings
}
