// Package bench_test measures the gate against the same site without it.
// docs/performance.md describes the method, and `make bench` runs it.
package bench_test

import (
	"flag"
	"fmt"
	"math"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

var (
	rounds   = flag.Int("rounds", 100, "pairs of runs for each figure")
	duration = flag.Duration("duration", 170*time.Millisecond, "length of one run, which wrk rounds up to a tenth of a second")
	stores   = flag.String("stores", "file,redis", "stores to measure")
	kinds    = flag.String("kinds", "access,personal,cookie,foreign", "credentials to measure")
	backends = flag.String("backends", "proxy,respond", "what stands behind the gate")
	count    = flag.Int("credentials", 1000, "credentials of each kind")
	many     = flag.Int("many", 100_000, "credentials of the large case; 0 leaves it out")
	manyKind = flag.String("many-kind", "personal", "credential of the large case")
	against  = flag.String("against", "", "another Postern binary: compare this one's gate with its gate, and not with no gate")
	profile  = flag.String("profile", "", "write a CPU profile of one more gated run to files with this prefix")

	peerURL     = flag.String("peer", "", "URL of another gate that is already running on this machine")
	peerBase    = flag.String("peer-base", "", "URL of the peer's site without its gate")
	peerHeaders = flag.String("peer-headers", "", "file with one header a line that the peer accepts")
	peerPID     = flag.Int("peer-pid", 0, "the peer's process, for its CPU time")
)

func list(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' })
}

// rig is one Caddy with four sites that differ only in their gate and backend.
// Each has a port of its own, so that none waits behind another's host matcher.
type rig struct {
	*h.Server
	b            *testing.B
	store        string
	gated, plain map[string]string
	foreign      *foreignIssuer
	accounts     int
	// baseline, if set, is the rig whose gated sites stand in for the plain ones.
	baseline *rig
}

// newRig runs the binary that `make build` made, unless it is given another.
func newRig(b *testing.B, store, binary string) *rig {
	r := &rig{b: b, store: store, gated: map[string]string{}, plain: map[string]string{}, foreign: startForeignIssuer(b)}
	upstream := h.Start(b, h.Config{Whole: ":%PORT% {\nrespond ok\n}"})
	config := h.Config{Binary: binary, Postern: "rate_limit off" + h.PublicClient(clientID)}
	if store == "redis" {
		config.Store = h.RedisStore(h.StartRedis(b).URL())
	}
	gate := "postern_gate {\nallow role reader foreign:reader\nclients " + clientID + "\n" + r.foreign.config() + "\n}\n"
	for backend, directive := range map[string]string{"respond": "respond ok", "proxy": "reverse_proxy " + h.Loopback(upstream.Port)} {
		r.gated[backend], r.plain[backend] = "http://"+h.Loopback(h.FreePort(b)), "http://"+h.Loopback(h.FreePort(b))
		config.Sites += fmt.Sprintf("%s {\n%s%s\n}\n%s {\n%[3]s\n}\n", r.gated[backend], gate, directive, r.plain[backend])
	}
	r.Server = h.Start(b, config)
	return r
}

// BenchmarkGate prints a table, and takes its own time: run it with -benchtime 1x.
func BenchmarkGate(b *testing.B) {
	fmt.Printf("\n%d cores; wrk with %d connections; %d interleaved pairs of %s runs a row\n\n", runtime.NumCPU(), connections, *rounds, *duration)
	base := "no gate/s"
	if *against != "" {
		base = "other/s"
	}
	fmt.Printf(rowFormat, "store", "credentials", "backend", "ratio", "middle half", base, "gate/s", "CPU added")
	for i, store := range list(*stores) {
		r := newRig(b, store, "")
		if *against != "" {
			r.baseline = newRig(b, store, *against)
		}
		for _, kind := range list(*kinds) {
			// Another issuer's token never meets the store.
			if kind != "foreign" || i == 0 {
				r.measure(kind, *count)
			}
		}
		if *many > 0 {
			r.measure(*manyKind, *many)
		}
		r.Stop()
		if r.baseline != nil {
			r.baseline.Stop()
		}
	}
	if *peerURL != "" {
		base, gated := target{*peerBase, *peerHeaders, *peerPID}, target{*peerURL, *peerHeaders, *peerPID}
		compare(b, base, gated).print("peer", "its own", "its own")
	}
}

func (r *rig) measure(kind string, n int) {
	var gated, base target
	var remark string
	for i, backend := range list(*backends) {
		if i == 0 || kind == "cookie" { // a cookie is for one origin
			gated, remark = r.prepare(kind, n, backend)
			if r.baseline != nil {
				base, _ = r.baseline.prepare(kind, n, backend)
			}
		}
		gated.url = r.gated[backend]
		if r.baseline != nil {
			base.url = r.baseline.gated[backend]
		} else {
			base = target{r.plain[backend], gated.headers, r.PID()}
		}
		compare(r.b, base, gated).print(r.store, fmt.Sprintf("%d %s", n, kind), backend)
		if *profile != "" {
			r.profile(gated, fmt.Sprintf("%s-%s-%d-%s-%s.pprof", *profile, r.store, n, kind, backend))
		}
	}
	if n > *count {
		fmt.Println(remark)
	}
}

// prepare makes credentials for a gated site, and shows them to its gate.
func (r *rig) prepare(kind string, n int, backend string) (gated target, remark string) {
	headers := r.credentials(kind, n, r.gated[backend])
	return target{r.gated[backend], writeLines(r.b, headers), r.PID()}, r.warm(r.gated[backend], headers)
}

// warm shows the gate every credential once, and says what that cost.
func (r *rig) warm(url string, headers []string) string {
	before, began, client := r.heap(), time.Now(), h.NewClient(r.b)
	inParallel(len(headers), func(i int) {
		name, value, _ := strings.Cut(headers[i], ": ")
		client.Get(url, name, value).Expect(http.StatusOK)
	})
	took := time.Since(began)
	// Each first use queues a last-use time. Those writes are not the steady state.
	for quiet := 0; quiet < 3; {
		cpu := cpuTime(r.PID())
		time.Sleep(400 * time.Millisecond)
		if quiet++; cpuTime(r.PID())-cpu > 40*time.Millisecond {
			quiet = 0
		}
	}
	return fmt.Sprintf("       %d credentials added %.0f MB to the live heap; their first requests took %s in all",
		len(headers), float64(r.heap()-before)/1e6, took.Round(100*time.Millisecond))
}

func (r *rig) debug(path string) *h.Response {
	return h.NewClient(r.b).Get("http://" + h.Loopback(r.AdminPort) + "/debug/" + path).Expect(http.StatusOK)
}

func (r *rig) heap() int64 {
	r.debug("pprof/heap?gc=1")
	return h.Decode[struct{ Memstats struct{ HeapAlloc int64 } }](r.debug("vars")).Memstats.HeapAlloc
}

const rowFormat = "%-6s %-16s %-8s %-13s %-12s %10s %8s %10s\n"

// comparison holds the runs of one row, in pairs.
type comparison struct{ plain, gated []result }

// compare swaps the order in every pair, so that a drift favours neither side.
func compare(b *testing.B, plain, gated target) (c comparison) {
	for round := range *rounds {
		if round%2 == 0 {
			c.plain = append(c.plain, plain.load(b, *duration))
		}
		c.gated = append(c.gated, gated.load(b, *duration))
		if round%2 == 1 {
			c.plain = append(c.plain, plain.load(b, *duration))
		}
	}
	return c
}

// print gives the geometric mean of the pairs' ratios, with two standard errors.
func (c comparison) print(store, credentials, backend string) {
	var logs []float64
	var mean, squares float64
	n := float64(len(c.plain))
	for i, plain := range c.plain {
		logs = append(logs, math.Log(c.gated[i].rate()/plain.rate()))
		mean += logs[i] / n
	}
	for _, value := range logs {
		squares += (value - mean) * (value - mean)
	}
	slices.Sort(logs)
	ratio := fmt.Sprintf("%.2f ± %.2f", math.Exp(mean), 2*math.Exp(mean)*math.Sqrt(squares/(n-1)/n))
	middle := fmt.Sprintf("%.2f-%.2f", math.Exp(logs[len(logs)/4]), math.Exp(logs[3*len(logs)/4]))
	plain, gated, cpu := sum(c.plain), sum(c.gated), "unknown"
	if plain.cpu > 0 {
		cpu = fmt.Sprintf("%.1f µs", gated.cpuMicros()-plain.cpuMicros())
	}
	fmt.Printf(rowFormat, store, credentials, backend, ratio, middle, fmt.Sprintf("%.0f", plain.rate()), fmt.Sprintf("%.0f", gated.rate()), cpu)
}
