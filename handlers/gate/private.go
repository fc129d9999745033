package gate

import (
	"io"
	"net/http"
	"slices"
	"strings"
)

// proxyCacheHeaders tell a shared cache how long to keep a response, and
// outrank Cache-Control there.
var proxyCacheHeaders = []string{
	"X-Accel-Expires", "Cdn-Cache-Control", "Cloudflare-Cdn-Cache-Control", "Surrogate-Control", "Edge-Control",
}

// sharedCacheDirectives are the directives of Cache-Control that a bare "private" replaces.
var sharedCacheDirectives = []string{"public", "private", "s-maxage"}

// AffectsCaching reports whether a response header can put a response into a shared cache.
func AffectsCaching(name string) bool {
	name = http.CanonicalHeaderKey(name)
	return name == "Cache-Control" || slices.Contains(proxyCacheHeaders, name)
}

// PrivateWriter keeps a response out of shared caches (RFC 9111 §5.2.2.7), so
// that a cache in front does not serve one caller's response to another.
type PrivateWriter struct {
	http.ResponseWriter
	// Due is set until the header has been marked.
	Due bool
	// value saves an allocation. It is not shared, since later handlers edit values in place.
	value [1]string
}

// Mark marks the header now, if that is due. Writing the response does so too.
func (w *PrivateWriter) Mark() {
	if !w.Due {
		return
	}
	w.Due = false
	header := w.Header()
	for name := range header { // there are few, and none of these as a rule
		if slices.Contains(proxyCacheHeaders, name) {
			delete(header, name)
		}
	}
	w.value[0] = privateCacheControl(header["Cache-Control"])
	header["Cache-Control"] = w.value[:]
}

// privateCacheControl keeps the directives that the browser's own cache obeys.
func privateCacheControl(lines []string) string {
	if len(lines) == 0 {
		return "private"
	}
	kept := []string{"private"}
	for _, line := range lines {
		for _, directive := range splitDirectives(line) {
			name, _, _ := strings.Cut(directive, "=")
			name = strings.ToLower(strings.TrimSpace(name))
			if name != "" && !slices.Contains(sharedCacheDirectives, name) {
				kept = append(kept, strings.TrimSpace(directive))
			}
		}
	}
	return strings.Join(kept, ", ")
}

// splitDirectives cuts at the commas that are outside quotes.
func splitDirectives(line string) []string {
	var directives []string
	start := 0
	quoted := false
	for i := range len(line) {
		switch {
		case line[i] == '"':
			quoted = !quoted
		case line[i] == ',' && !quoted:
			directives = append(directives, line[start:i])
			start = i + 1
		}
	}
	return append(directives, line[start:])
}

// WriteHeader leaves informational responses alone, since the final header follows them.
func (w *PrivateWriter) WriteHeader(status int) {
	if status >= http.StatusOK {
		w.Mark()
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *PrivateWriter) Write(data []byte) (int, error) {
	w.Mark()
	return w.ResponseWriter.Write(data)
}

// ReadFrom keeps sendfile available to a file server.
func (w *PrivateWriter) ReadFrom(from io.Reader) (int64, error) {
	w.Mark()
	if to, ok := w.ResponseWriter.(io.ReaderFrom); ok {
		return to.ReadFrom(from)
	}
	return io.Copy(w.ResponseWriter, from)
}

// FlushError is what [http.ResponseController] calls. A flush sends the header.
func (w *PrivateWriter) FlushError() error {
	w.Mark()
	return http.NewResponseController(w.ResponseWriter).Flush()
}

// Push implements [http.Pusher].
func (w *PrivateWriter) Push(target string, opts *http.PushOptions) error {
	if pusher, ok := w.ResponseWriter.(http.Pusher); ok {
		return pusher.Push(target, opts)
	}
	return http.ErrNotSupported
}

// Unwrap lets [http.ResponseController] hijack.
func (w *PrivateWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

// Private reports whether the response must stay out of shared caches.
func (a *Admission) Private() bool { return a.notForEveryone && !a.gate.opts.SharedCache }

// PrivateWriter returns a writer that marks the response as private.
func (a *Admission) PrivateWriter(w http.ResponseWriter) *PrivateWriter {
	a.privateWriter = PrivateWriter{ResponseWriter: w, Due: true}
	return &a.privateWriter
}
