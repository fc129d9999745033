package gate

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
)

// answerHeader asks for the answer that the client should see, after a
// subrequest of nginx was refused: auth_request passes on no body.
const answerHeader = "Postern-Answer"

var (
	errUntrustedProxy = errors.New("the peer is not among the server's `trusted_proxies`, so its forwarded headers are ignored")
	errNoOriginalURI  = errors.New("the proxy sent neither X-Original-URL nor X-Forwarded-Uri")
	errBadForwarding  = web.Refuse(http.StatusForbidden, "", "The forwarded headers are malformed or contradict each other.")
	errPassedTooLate  = &web.Error{Status: http.StatusServiceUnavailable, Message: "The request was refused a moment ago. Send it again."}

	errNoForwardedMethod = errors.New("`public_when` needs the method, but the proxy sent neither X-Original-Method nor X-Forwarded-Method")
)

// Forward answers a subrequest, by which another proxy asks whether a request
// may pass. The admission says who asked, and needs no call of End.
func (g *Gate) Forward(w http.ResponseWriter, r *http.Request) *Admission {
	a := &Admission{gate: g, parent: r.Context()}
	req := request{Request: r.Clone(r.Context()), uri: "/", forwardedErr: errUntrustedProxy}
	if g.opts.Assertion || mentionsCode(r.Header) {
		g.site.Host.KeepOutOfLog(r)
	}
	wantsAnswer := r.Header.Get(answerHeader) != ""
	fromNginx := r.Header.Get("X-Original-Url") != "" || r.Header.Get("X-Original-Uri") != ""
	namesURI := fromNginx || r.Header.Get("X-Forwarded-Uri") != ""

	// A proxy that asks whether a request may pass would take the metadata's 200 for
	// a yes. Only this request's own path counts, which no client of the proxy chooses.
	asksForDecision := namesURI && !wantsAnswer
	if !asksForDecision && g.resource.isMetadataRequest(r.Method, r.URL.EscapedPath()) {
		g.serveMetadata(w, r)
		return a
	}

	refusalWriter := w
	if g.site.Host.ViaTrustedProxy(r) {
		if fromNginx && !wantsAnswer {
			refusalWriter = authRequestWriter{w}
		}
		forwarded, err := g.forwardedRequest(req.Request)
		if err != nil {
			g.writeRefusal(refusalWriter, req, nil, errBadForwarding.Because(err))
			return a
		}
		req = forwarded
	}
	if g.readsAddress {
		g.readForwardedAddress(&req)
	}
	if !g.decide(refusalWriter, &req, a) {
		return a
	}
	if wantsAnswer {
		// A 200 would tell the client that the app had handled its request.
		g.site.WriteError(w, req.Request, web.FailPlainly, errPassedTooLate)
		return a
	}
	g.approve(w, &req)
	return a
}

// readForwardedAddress makes the client the request's peer. The proxy's own address
// must never stand in for it, since that is nearly always a private one.
func (g *Gate) readForwardedAddress(req *request) {
	switch {
	case !g.site.Host.ViaTrustedProxy(req.Request):
		req.addressErr = errUntrustedProxy
	case !g.hooks.AddressIsForwarded(req.Request):
		req.addressErr = errNoForwardedAddress
	default:
		req.RemoteAddr = net.JoinHostPort(g.site.Host.ClientAddress(req.Request), "0")
	}
}

// mentionsCode looks for a hand-off code in every header, since a proxy may copy the client's URL into any.
func mentionsCode(header http.Header) bool {
	for _, values := range header {
		if slices.ContainsFunc(values, func(value string) bool { return strings.Contains(value, codeParam) }) {
			return true
		}
	}
	return false
}

// forwardedRequest returns the request that the proxy received. It rewrites r, a
// copy of the subrequest, to match.
func (g *Gate) forwardedRequest(r *http.Request) (request, error) {
	sent, err := readForwardedHeaders(r.Header)
	if err != nil {
		return request{}, err
	}
	if len(sent.uris) == 0 {
		return request{Request: r, uri: "/", forwardedErr: errNoOriginalURI}, nil
	}
	if err := sent.checkAgreement(); err != nil {
		return request{}, err
	}
	uri := sent.uris[0]
	path, err := url.ParseRequestURI(uri)
	if err != nil || !strings.HasPrefix(uri, "/") {
		return request{}, errors.New("the forwarded URI is not a path") // the parser's error would quote the query
	}
	r.URL = path
	r.Host = cmp.Or(first(sent.hosts), r.Host)
	r.Method = cmp.Or(first(sent.methods), r.Method)
	scheme := first(sent.schemes)
	secure := scheme == "https" || scheme == "wss"
	r.TLS = nil
	if secure { // for the matcher `protocol`
		r.TLS = &tls.ConnectionState{HandshakeComplete: true}
	}
	origin := g.addresses().origins.find(r.Host, secure)
	return request{Request: r, uri: uri, appPath: path, origin: origin, methodIsUnknown: first(sent.methods) == ""}, nil
}

// forwardedHeaders has every value that a subrequest gives for the client's request.
type forwardedHeaders struct{ schemes, hosts, uris, methods []string }

func readForwardedHeaders(header http.Header) (forwardedHeaders, error) {
	sent := forwardedHeaders{
		uris:    slices.Concat(header.Values("X-Forwarded-Uri"), header.Values("X-Original-Uri")),
		methods: slices.Concat(header.Values("X-Forwarded-Method"), header.Values("X-Original-Method")),
	}
	// Beside X-Original-URL alone, these two are from a proxy further out than the proxy that asks.
	if len(sent.uris) > 0 {
		sent.schemes = slices.Clone(header.Values("X-Forwarded-Proto"))
		sent.hosts = slices.Clone(header.Values("X-Forwarded-Host"))
	}
	for _, whole := range header.Values("X-Original-Url") {
		scheme, rest, _ := strings.Cut(whole, "://")
		host, path, found := strings.Cut(rest, "/")
		if !found {
			return forwardedHeaders{}, errors.New("X-Original-URL is not an absolute URL")
		}
		sent.schemes = append(sent.schemes, scheme)
		sent.hosts = append(sent.hosts, host)
		sent.uris = append(sent.uris, "/"+path)
	}
	return sent, nil
}

// checkAgreement refuses values that differ. A proxy passes on the headers of
// other proxies' dialects as the client sent them, so any one may be forged.
func (f forwardedHeaders) checkAgreement() error {
	for _, part := range []struct {
		name   string
		values []string
	}{{"scheme", f.schemes}, {"host", f.hosts}, {"URI", f.uris}, {"method", f.methods}} {
		for _, value := range part.values {
			if value != part.values[0] {
				return fmt.Errorf("they give more than one %s", part.name)
			}
		}
	}
	return nil
}

func first(values []string) string {
	if len(values) == 0 {
		return ""
	}
	return values[0]
}

// approve tells the proxy which headers to give the app. Cookie and
// Authorization are what is left of them without Postern's credentials.
func (g *Gate) approve(w http.ResponseWriter, req *request) {
	names := g.headers.owned
	if req.forwardedErr == nil {
		names = slices.Concat(names, []string{"Authorization"})
		if cookies := req.Header["Cookie"]; len(cookies) > 0 {
			w.Header().Set("Cookie", strings.Join(cookies, "; "))
		}
	}
	for _, name := range names {
		if values := req.Header[name]; values != nil {
			w.Header()[name] = values
		}
	}
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(http.StatusOK)
}

// authRequestWriter writes a refusal for nginx, to which 2xx means "let it
// through" and anything but 401 and 403 is a failure of its own.
type authRequestWriter struct{ http.ResponseWriter }

func (w authRequestWriter) WriteHeader(status int) {
	if status != http.StatusForbidden && status < http.StatusInternalServerError {
		status = http.StatusUnauthorized
	}
	w.ResponseWriter.WriteHeader(status)
}
