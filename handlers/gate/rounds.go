package gate

import (
	"fmt"
	"regexp"
	"strconv"
	"time"
)

// loopWindow is the longest pause between two rounds of one redirect loop.
const loopWindow = 10 * time.Second

// rounds counts, in a cookie, how often a browser has just come the same way.
// It is not signed: a browser that alters it only misleads itself.
type rounds struct {
	count int
	last  int64
}

var roundsCookie = regexp.MustCompile(`^([\w-]{43})\.(\d{1,2})\.(\d{1,12})$`)

// readRounds returns the cookie's label, which is a secret or a hash, and its
// count. The count is zero if the last round was some time ago.
func readRounds(cookie string, now time.Time) (label string, r rounds) {
	parts := roundsCookie.FindStringSubmatch(cookie)
	if parts == nil {
		return "", r
	}
	r.count, _ = strconv.Atoi(parts[2])
	r.last, _ = strconv.ParseInt(parts[3], 10, 64)
	if now.Sub(time.Unix(r.last, 0)).Abs() > loopWindow {
		r = rounds{}
	}
	return parts[1], r
}

func (r rounds) next(now time.Time) rounds {
	return rounds{count: min(r.count+1, 99), last: now.Unix()}
}

func (r rounds) cookie(label string) string { return fmt.Sprintf("%s.%d.%d", label, r.count, r.last) }
