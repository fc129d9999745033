package cluster_test

import (
	"bufio"
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"hash/fnv"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

const browserAgent = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"

func seededName(i int) string { return fmt.Sprintf("seeded%07d", i) }

// seededID is spread like a random UUID.
func seededID(i int) string {
	sum := sha256.Sum256([]byte(seededName(i)))
	return fmt.Sprintf("%x-%x-%x-%x-%x", sum[:4], sum[4:6], sum[6:8], sum[8:10], sum[10:16])
}

// shardOf is the rule by which the store's format places an account's records.
func shardOf(id string) int {
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(id))
	return 1 + int(hash.Sum32()%32)
}

// seed fills a fresh server with copies of an account and a session that it
// made itself. They go in as a backup, which is the quickest way.
func seed(t testing.TB, s *h.Server, accounts, sessionsEach int) {
	t.Helper()
	const model = "seededmodel"
	user := s.AddUser(h.User{Username: model, Email: model + "@example.test", Name: "Seeded Account"})
	s.SignIn(model)

	path := filepath.Join(t.TempDir(), "seed.gz")
	file, err := os.Create(path)
	h.Must(t, err)
	packed, _ := gzip.NewWriterLevel(file, gzip.BestSpeed)
	buffered, sum, count := bufio.NewWriter(packed), sha256.New(), 0
	out := io.MultiWriter(buffered, sum)
	emit := func(line string) {
		count++
		_, _ = io.WriteString(out, line+"\n")
	}
	_, _ = io.WriteString(out, `{"postern_backup":1,"store_format":1}`+"\n")

	// In the order of a real backup: by partition and name.
	ids, order := make([]string, accounts), make([]int, accounts)
	for i := range ids {
		ids[i], order[i] = seededID(i), i
	}
	slices.SortFunc(order, func(a, b int) int { return strings.Compare(ids[a], ids[b]) })
	copyFor := func(i int, line string) string {
		line = strings.ReplaceAll(strings.ReplaceAll(line, user.ID, ids[i]), model, seededName(i))
		return strings.Replace(line, `number":1,`, fmt.Sprintf(`number":%d,`, i+1), 1)
	}
	for _, r := range recordsOf(t, s) {
		encoded, err := json.Marshal(r)
		h.Must(t, err)
		switch table, _, _ := strings.Cut(r.Name, "/"); {
		case table == "session":
			line := strings.Replace(string(encoded), "Go-http-client/1.1", browserAgent, 1)
			_, line, _ = strings.Cut(line, ",")
			id := r.Name[strings.LastIndex(r.Name, "/")+1:]
			byShard := slices.Clone(order)
			slices.SortStableFunc(byShard, func(a, b int) int { return shardOf(ids[a]) - shardOf(ids[b]) })
			for _, i := range byShard {
				own := fmt.Sprintf(`{"partition":%d,%s`, shardOf(ids[i]), copyFor(i, line))
				for n := range sessionsEach {
					emit(strings.ReplaceAll(own, id, fmt.Sprintf("%s%04x%08x", id[:24], n, i)))
				}
			}
		case r.Name == "counter/account":
			emit(strings.Replace(string(encoded), `"last":1`, fmt.Sprintf(`"last":%d`, accounts), 1))
		case r.Partition != 0 || r.Expires != 0:
		case table == "account":
			for _, i := range order {
				emit(copyFor(i, string(encoded)))
			}
		case strings.Contains(r.Name, model):
			for i := range accounts {
				emit(copyFor(i, string(encoded)))
			}
		default:
			emit(string(encoded))
		}
	}
	_, _ = fmt.Fprintf(buffered, `{"records":%d,"sha256":"%x"}`, count, sum.Sum(nil))
	h.Must(t, buffered.Flush())
	h.Must(t, packed.Close())
	h.Must(t, file.Close())
	s.CLI("restore", "--replace", path)
}
