package oauth

import (
	"bufio"
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	requestsPerRound = 1000
	// connections keeps the cores busy while some exchanges wait for the store.
	connections       = 100
	benchmarkAccounts = 50
)

// BenchmarkCodeExchange compares the rate of code exchanges with what signing
// alone allows on the same cores: two RS256 signatures an exchange. The two
// take turns, so that a change in the machine's load affects both. The server,
// Redis and the load all share those cores. An operation is one round.
func BenchmarkCodeExchange(b *testing.B) {
	b.Run("file", func(b *testing.B) { benchmarkExchange(b, h.FileStore) })
	b.Run("redis", func(b *testing.B) { benchmarkExchange(b, h.RedisStore(h.StartRedis(b).URL())) })
}

// BenchmarkServiceToken is the same for client_credentials, which takes one signature.
func BenchmarkServiceToken(b *testing.B) {
	b.Run("file", func(b *testing.B) { benchmarkServiceToken(b, h.FileStore) })
	b.Run("redis", func(b *testing.B) { benchmarkServiceToken(b, h.RedisStore(h.StartRedis(b).URL())) })
}

const (
	noWriteLimit = "rate_limit {\nwrites 100000000\n}"
	// bareSite shows what a request costs Caddy and the load themselves.
	bareSite = "http://bare.localhost:%PORT% {\nrespond bare\n}"
)

func benchmarkExchange(b *testing.B, store string) {
	s := h.Start(b, h.Config{Store: store, Sites: bareSite, Postern: h.PublicClient("spa") + noWriteLimit})
	browsers := make([]*h.Client, benchmarkAccounts)
	for i := range browsers {
		name := fmt.Sprintf("user%d", i)
		browsers[i] = s.SignIn(s.AddUser(h.User{Username: name, Email: name + "@example.test"}).Username)
	}
	compareWithSigning(b, s, []string{"access_token", "id_token"}, func(i int) url.Values {
		return h.ExchangeForm("spa", s.Code(browsers[i%len(browsers)], "spa"))
	})
}

func benchmarkServiceToken(b *testing.B, store string) {
	const secret = "the-secret-of-a-busy-service"
	const job = "client job {\nsecret " + secret + "\ngrants client_credentials\n}\n"
	s := h.Start(b, h.Config{Store: store, Sites: bareSite, Postern: job + noWriteLimit})
	compareWithSigning(b, s, []string{"access_token"}, func(int) url.Values {
		return url.Values{"grant_type": {"client_credentials"}, "client_id": {"job"}, "client_secret": {secret}}
	})
}

// compareWithSigning posts forms to the token endpoint, whose reply has each of the signed tokens.
func compareWithSigning(b *testing.B, s *h.Server, signed []string, nextForm func(i int) url.Values) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	h.Must(b, err)
	digest := sha256.Sum256(nil)
	requests := make([][]byte, requestsPerRound)
	// Bare connections and prepared requests leave the load little CPU to take.
	pool := make([]*bufio.ReadWriter, connections)
	for i := range pool {
		connection, err := net.Dial("tcp", h.Loopback(s.Port))
		h.Must(b, err)
		b.Cleanup(func() { _ = connection.Close() })
		pool[i] = bufio.NewReadWriter(bufio.NewReader(connection), bufio.NewWriter(connection))
	}

	var signing, serving, responding time.Duration
	for b.Loop() {
		b.StopTimer()
		for i := range requests {
			form := nextForm(i).Encode()
			requests[i] = fmt.Appendf(nil, "POST /oauth/token HTTP/1.1\r\nHost: auth.localhost:%d\r\n"+
				"Content-Type: application/x-www-form-urlencoded\r\nContent-Length: %d\r\n\r\n%s", s.Port, len(form), form)
		}
		signing += timeAll(b, len(signed)*len(requests), runtime.GOMAXPROCS(0), func(int, int) error {
			_, err := rsa.SignPKCS1v15(nil, key, crypto.SHA256, digest[:])
			return err
		})
		responding += timeAll(b, len(requests), connections, func(worker, i int) error {
			return askForTokens(pool[worker], bytes.Replace(requests[i], []byte("auth.localhost"), []byte("bare.localhost"), 1), []string{"bare"})
		})
		b.StartTimer()
		serving += timeAll(b, len(requests), connections, func(worker, i int) error {
			return askForTokens(pool[worker], requests[i], signed)
		})
	}
	done := float64(b.N * requestsPerRound)
	b.ReportMetric(done/serving.Seconds(), "requests/s")
	b.ReportMetric(done/signing.Seconds(), "bare-signing/s")
	b.ReportMetric(100*signing.Seconds()/serving.Seconds(), "%-of-signing")
	// What would be left if Postern did nothing but sign.
	b.ReportMetric(100*signing.Seconds()/(signing+responding).Seconds(), "%-at-best")
}

func askForTokens(connection *bufio.ReadWriter, request []byte, wanted []string) error {
	_, _ = connection.Write(request) // Flush reports its error
	if err := connection.Flush(); err != nil {
		return err
	}
	response, err := http.ReadResponse(connection.Reader, nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	for _, name := range wanted {
		if !bytes.Contains(body, []byte(name)) {
			return fmt.Errorf("%d %s", response.StatusCode, body)
		}
	}
	return nil
}

// timeAll returns how long some workers take to do count jobs.
func timeAll(b *testing.B, count, workers int, job func(worker, i int) error) time.Duration {
	var next atomic.Int64
	var working sync.WaitGroup
	began := time.Now()
	for worker := range workers {
		working.Go(func() {
			for i := int(next.Add(1)) - 1; i < count; i = int(next.Add(1)) - 1 {
				if err := job(worker, i); err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	working.Wait()
	return time.Since(began)
}
