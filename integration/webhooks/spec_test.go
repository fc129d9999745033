// Package webhooks tests signed webhooks, teams and solves. The receiver and the
// signer in this file follow CTFd's documentation, and use the standard library alone.
package webhooks

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/postern-auth/postern/integration/harness"
)

const sharedSecret = "a-shared-secret"

func hmacSHA256(secret, message string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(message))
	return hex.EncodeToString(mac.Sum(nil))
}

func signature(secret string, sent time.Time, body string) string {
	return fmt.Sprintf("t=%d,v1=%s", sent.Unix(), hmacSHA256(secret, fmt.Sprintf("%d.%s", sent.Unix(), body)))
}

// post is a well-signed request that a receiver got.
type post struct {
	Event, Delivery, Body, Name string
	Header                      http.Header
	Sent                        int64
	Status                      int
}

// receiver is an endpoint that can go down and come back at one address.
type receiver struct {
	t      *testing.T
	port   int
	server *http.Server
	secret atomic.Value
	// status is the answer to an event. Zero never answers.
	status atomic.Int64
	// checks counts ownership checks, and strays the requests that should never have come.
	checks, strays atomic.Int64

	mu    sync.Mutex
	posts []post
}

func newReceiver(t *testing.T) *receiver {
	r := &receiver{t: t, port: harness.FreePort(t)}
	r.secret.Store(sharedSecret)
	r.status.Store(http.StatusOK)
	t.Cleanup(func() { harness.Equal(t, "requests that were badly signed or redirected", r.strays.Load(), 0) })
	return r
}

func startReceiver(t *testing.T) *receiver {
	r := newReceiver(t)
	r.start()
	return r
}

func (r *receiver) start() {
	// A child process that is starting holds copies of closed sockets for a moment.
	var listener net.Listener
	harness.Eventually(r.t, "the receiver's port is free", func() bool {
		var err error
		listener, err = net.Listen("tcp", harness.Loopback(r.port))
		return err == nil
	})
	server := &http.Server{Handler: r}
	r.server = server
	go func() { _ = server.Serve(listener) }()
	r.t.Cleanup(func() { _ = server.Close() })
}

func (r *receiver) stop() { harness.Must(r.t, r.server.Close()) }

func (r *receiver) url() string { return "http://" + harness.Loopback(r.port) + "/hook?site=1" }

// block returns the config that sends to the receiver.
func (r *receiver) block(lines ...string) string {
	return fmt.Sprintf("webhook %s {\nsecret %s\n%s\n}\n", r.url(), sharedSecret, strings.Join(lines, "\n"))
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	secret, _ := r.secret.Load().(string)
	if request.URL.Path != "/hook" || request.URL.Query().Get("site") != "1" {
		r.strays.Add(1)
		return
	}
	if request.Method == http.MethodGet {
		r.checks.Add(1)
		_ = json.NewEncoder(w).Encode(map[string]string{"response": hmacSHA256(secret, request.URL.Query().Get("token"))})
		return
	}
	body, err := io.ReadAll(request.Body)
	if err != nil {
		return
	}
	first, second, _ := strings.Cut(request.Header.Get("CTFd-Webhook-Signature"), ",")
	stamp := strings.TrimPrefix(first, "t=")
	sent, _ := strconv.ParseInt(stamp, 10, 64)
	if second != "v1="+hmacSHA256(secret, stamp+"."+string(body)) || time.Since(time.Unix(sent, 0)).Abs() > 5*time.Minute {
		r.strays.Add(1)
		w.WriteHeader(http.StatusUnauthorized)
		return
	}
	var subject struct{ Name string }
	_ = json.Unmarshal(body, &subject)
	status := int(r.status.Load())
	r.mu.Lock()
	r.posts = append(r.posts, post{
		Event: request.Header.Get("CTFd-Webhook-Event"), Delivery: request.Header.Get("Postern-Delivery"),
		Body: string(body), Name: subject.Name, Header: request.Header, Sent: sent, Status: status,
	})
	r.mu.Unlock()
	if status == 0 {
		<-request.Context().Done()
		return
	}
	w.Header().Set("Location", "/elsewhere")
	w.WriteHeader(status)
}

func (r *receiver) all() []post {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.posts)
}

// accepted returns the deliveries of an event that were answered 200, once each.
func (r *receiver) accepted(event string) []post {
	seen := map[string]bool{}
	return slices.DeleteFunc(r.all(), func(p post) bool {
		if p.Event != event || p.Status != http.StatusOK || seen[p.Delivery] {
			return true
		}
		seen[p.Delivery] = true
		return false
	})
}

// await returns the first accepted delivery of an event whose body holds a text.
func (r *receiver) await(event, text string) (found post) {
	r.t.Helper()
	harness.Eventually(r.t, event+" arrives with "+text, func() bool {
		posts := r.accepted(event)
		i := slices.IndexFunc(posts, func(p post) bool { return strings.Contains(p.Body, text) })
		if i >= 0 {
			found = posts[i]
		}
		return i >= 0
	})
	return found
}
