package gate

import (
	"errors"
	"net/url"
	"strings"
)

var errClosedDestination = errors.New("the path is public, but the Destination to which the request would write is not")

// namesDestination reports whether the request is WebDAV's COPY or MOVE, which
// writes to a second path (RFC 4918 §10.3).
func (req *request) namesDestination() bool {
	mayCopyOrMove := req.Method == "COPY" || req.Method == "MOVE" || req.methodIsUnknown
	return mayCopyOrMove && req.Header["Destination"] != nil
}

// destinationIsPublic holds a request's Destination to the rules for its own path.
func (g *Gate) destinationIsPublic(req request) bool {
	values := req.Header["Destination"]
	// Servers disagree on where the path of such a value begins or ends.
	if len(values) > 1 || strings.ContainsAny(values[0], "?#") || strings.HasPrefix(values[0], "//") {
		return false
	}
	destination, err := url.Parse(values[0])
	if err != nil {
		return false
	}
	path := destination.EscapedPath()
	if inMount, found := strings.CutPrefix(path, req.strippedPrefix()+"/"); found {
		path = "/" + inMount
	}
	if req.appPath, err = url.ParseRequestURI(path); err != nil {
		return false
	}
	found, _ := g.findPublic(&req)
	return found != notExempt
}

// strippedPrefix returns what `handle_path` has taken off the request's path, and leaves on its Destination.
func (req *request) strippedPrefix() string {
	original, err := url.ParseRequestURI(req.uri)
	if err != nil {
		return ""
	}
	if prefix, stripped := strings.CutSuffix(original.EscapedPath(), req.appPath.EscapedPath()); stripped {
		return prefix
	}
	return ""
}
