package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
)

// InProcess lets the admin pages call the portal's API directly, so that they
// share its checks and its audit trail.
type InProcess struct{ mux *http.ServeMux }

// capture holds a reply in memory.
type capture struct {
	bytes.Buffer
	header http.Header
	err    error
}

func (c *capture) Header() http.Header { return c.header }

func (*capture) WriteHeader(int) {}

// NewInProcess returns the API without its sign-in, which is the caller's to do.
func NewInProcess(site *web.Site) InProcess {
	mux := http.NewServeMux()
	alreadyChecked := func(r *http.Request, _ route) (*access.Caller, error) { return callerOf(r), nil }
	for _, rt := range (api{site}).mount(PortalPrefix, alreadyChecked) {
		mux.HandleFunc(rt.Method+" "+rt.Path, func(w http.ResponseWriter, r *http.Request) {
			if reply, ok := w.(*capture); ok {
				reply.err = rt.Serve(w, r)
			}
		})
	}
	return InProcess{mux: mux}
}

// Call makes a request as a person, and decodes the reply unless into is nil.
func (p InProcess) Call(ctx context.Context, as *access.Caller, method, path string, body, into any) error {
	encoded, err := json.Marshal(body)
	if err != nil {
		return err
	}
	r, err := http.NewRequestWithContext(context.WithValue(ctx, callerKey{}, as), method, PortalPrefix+path, bytes.NewReader(encoded))
	if err != nil {
		return err
	}
	reply := &capture{header: http.Header{}, err: web.Refuse(http.StatusNotFound, "", "there is no such thing")}
	if p.mux.ServeHTTP(reply, r); reply.err != nil || into == nil {
		return reply.err
	}
	return json.Unmarshal(reply.Bytes(), into)
}
