package bench_test

import (
	"bufio"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

const connections = 32

// target is a site, the file of headers to send it, and the process behind it.
type target struct {
	url, headers string
	pid          int
}

// result is one run, or the sum of several.
type result struct {
	requests  float64
	took, cpu time.Duration
}

func (r result) rate() float64 { return r.requests / r.took.Seconds() }

func (r result) cpuMicros() float64 { return float64(r.cpu.Microseconds()) / r.requests }

func sum(runs []result) (total result) {
	for _, r := range runs {
		total = result{total.requests + r.requests, total.took + r.took, total.cpu + r.cpu}
	}
	return total
}

// load runs wrk once. It is interrupted, since wrk itself counts in whole
// seconds. A refused or failed request ends the benchmark.
func (t target) load(b *testing.B, length time.Duration) result {
	if u, err := url.Parse(t.url); err != nil || u.Hostname() != "127.0.0.1" && u.Hostname() != "localhost" {
		b.Fatalf("%q must be a URL on 127.0.0.1 or localhost", t.url)
	}
	wrk := exec.Command("wrk", "-t1", "-c"+strconv.Itoa(connections), fmt.Sprintf("-d%.0fs", length.Seconds()+2), "-s", "requests.lua", t.url, "--", t.headers)
	pipe, err := wrk.StdoutPipe()
	h.Must(b, err)
	wrk.Stderr = os.Stderr
	h.Must(b, wrk.Start())
	printed := bufio.NewReader(pipe)
	_, _ = printed.ReadString('\n') // the script is ready
	before := cpuTime(t.pid)
	time.Sleep(length)
	_ = wrk.Process.Signal(os.Interrupt)
	output, _ := io.ReadAll(printed)
	err = wrk.Wait()

	r := result{cpu: cpuTime(t.pid) - before}
	var micros, failures int64
	_, summary, _ := strings.Cut(string(output), "summary:")
	if _, scanErr := fmt.Sscan(summary, &r.requests, &micros, &failures); err != nil || scanErr != nil || failures > 0 || r.requests == 0 {
		b.Fatalf("wrk against %s: %v\n%s", t.url, err, output)
	}
	r.took = time.Duration(micros) * time.Microsecond
	return r
}

// cpuTime is a process's user and system time, or zero where there is no /proc.
func cpuTime(pid int) time.Duration {
	const tick = 10 * time.Millisecond
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0
	}
	// After the name in brackets, these are the 12th and 13th fields.
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	user, _ := strconv.Atoi(fields[11])
	system, _ := strconv.Atoi(fields[12])
	return time.Duration(user+system) * tick
}

func writeLines(b *testing.B, lines []string) string {
	path := filepath.Join(b.TempDir(), "headers")
	h.Must(b, os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o600))
	return path
}

func (r *rig) profile(t target, path string) {
	var recording sync.WaitGroup
	recording.Go(func() { h.Must(r.b, os.WriteFile(path, []byte(r.debug("pprof/profile?seconds=5").Body), 0o600)) })
	t.load(r.b, 5*time.Second)
	recording.Wait()
}

func inParallel(n int, work func(i int)) {
	const workers = 64
	var group sync.WaitGroup
	for first := range workers {
		group.Go(func() {
			for i := first; i < n; i += workers {
				work(i)
			}
		})
	}
	group.Wait()
}
