// Package bench_test measures the gate against the same site without it.
// docs/performance.md describes the method, and `make bench` runs it.
package bench_test

import (
	"flag"
	"fmt"
	"net/http"
	"runtime"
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
	gates    = flag.String("gates", "default,send,rules", "sets of options to measure; all but the first only with the first store")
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

// gateOptions is what each of -gates adds to the gate's block.
var gateOptions = map[string]string{
	"default": "",
	"send":    "send username email groups",
	"shared":  "shared_cache",
	"rules":   "deny role suspended\ndeny user guest\nrequire network private_ranges",
}

// site names one of a rig's sites. gate is empty for a site without one.
type site struct{ gate, backend string }

// rig is one Caddy with sites that differ only in their gate and backend.
// Each has a port of its own, so that none waits behind another's host matcher.
type rig struct {
	*h.Server
	b        *testing.B
	store    string
	urls     map[site]string
	foreign  *foreignIssuer
	accounts int
	prepared map[credentialSet]preparedSet
	// baseline, if set, is the rig whose gated sites stand in for the plain ones.
	baseline *rig
}

// newRig runs the binary that `make build` made, unless it is given another.
func newRig(b *testing.B, store, binary string) *rig {
	r := &rig{b: b, store: store, urls: map[site]string{}, prepared: map[credentialSet]preparedSet{}, foreign: startForeignIssuer(b)}
	upstream := h.Start(b, h.Config{Whole: ":%PORT% {\nrespond ok\n}"})
	config := h.Config{Binary: binary, Postern: "rate_limit off" + h.PublicClient(clientID)}
	if store == "redis" {
		config.Store = h.RedisStore(h.StartRedis(b).URL())
	}
	common := "allow role reader foreign:reader\nclients " + clientID + "\n" + r.foreign.config()
	gateLines := map[string]string{"": ""}
	for name, options := range gateOptions {
		if binary == "" || name == "default" { // another binary may not know the options
			gateLines[name] = "postern_gate {\n" + common + "\n" + options + "\n}\n"
		}
	}
	for backend, directive := range map[string]string{"respond": "respond ok", "proxy": "reverse_proxy " + h.Loopback(upstream.Port)} {
		for gate, lines := range gateLines {
			url := "http://" + h.Loopback(h.FreePort(b))
			r.urls[site{gate, backend}] = url
			config.Sites += fmt.Sprintf("%s {\n%s%s\n}\n", url, lines, directive)
		}
	}
	r.Server = h.Start(b, config)
	return r
}

// BenchmarkGate prints a table, and takes its own time: run it with -benchtime 1x.
func BenchmarkGate(b *testing.B) {
	fmt.Printf("\n%d cores; wrk with %d connections; %d interleaved pairs of %s runs a row\n\n", runtime.NumCPU(), connections, *rounds, *duration)
	fmt.Printf(rowFormat, "store", "gate", "credentials", "backend", "against", "ratio", "middle half", "base/s", "gate/s", "CPU added")
	for i, store := range list(*stores) {
		r := newRig(b, store, "")
		if *against != "" {
			r.baseline = newRig(b, store, *against)
		}
		for k, gate := range list(*gates) {
			for _, kind := range list(*kinds) {
				// Neither another issuer's token nor an option meets the store.
				dependsOnStore := kind != "foreign" && k == 0
				if dependsOnStore || i == 0 {
					r.measure(gate, kind, *count)
				}
			}
		}
		if *many > 0 {
			r.measure("default", *manyKind, *many)
		}
		r.Stop()
		if r.baseline != nil {
			r.baseline.Stop()
		}
	}
	if *peerURL != "" {
		base, gated := target{*peerBase, *peerHeaders, *peerPID}, target{*peerURL, *peerHeaders, *peerPID}
		compare(b, base, gated).print(row{store: "peer", gate: "its own", credentials: "its own", backend: "its own", against: "no gate"})
	}
}

func (r *rig) measure(gate, kind string, n int) {
	var remark string
	for _, backend := range list(*backends) {
		var gated target
		gated, remark = r.prepare(kind, n, site{gate, backend})
		base := target{r.urls[site{backend: backend}], gated.headers, r.PID()}
		label := row{store: r.store, gate: gate, credentials: fmt.Sprintf("%d %s", n, kind), backend: backend, against: "no gate"}
		switch {
		case gate == "rules": // so that the rules' own cost shows
			base, _ = r.prepare(kind, n, site{"default", backend})
			label.against = "default"
		case r.baseline != nil:
			base, _ = r.baseline.prepare(kind, n, site{"default", backend})
			label.against = "other"
		}
		compare(r.b, base, gated).print(label)
		if *profile != "" {
			r.profile(gated, fmt.Sprintf("%s-%s-%s-%d-%s-%s.pprof", *profile, r.store, gate, n, kind, backend))
		}
	}
	if n > *count {
		fmt.Println(remark)
	}
}

// credentialSet names the credentials that several rows share.
type credentialSet struct {
	kind string
	n    int
	// url is set for cookies, which are for one origin.
	url string
}

type preparedSet struct{ file, remark string }

// prepare makes credentials for a gated site, and shows them to its gate.
func (r *rig) prepare(kind string, n int, at site) (gated target, remark string) {
	url := r.urls[at]
	if url == "" {
		r.b.Fatalf("there is no gate %q in front of a backend %q", at.gate, at.backend)
	}
	set := credentialSet{kind: kind, n: n}
	if kind == "cookie" {
		set.url = url
	}
	if _, made := r.prepared[set]; !made {
		headers := r.credentials(kind, n, url)
		r.prepared[set] = preparedSet{file: writeLines(r.b, headers), remark: r.warm(url, headers)}
	}
	return target{url, r.prepared[set].file, r.PID()}, r.prepared[set].remark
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
