package gate

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// loopWindow is the longest pause between two turns of one redirect loop.
const loopWindow = 10 * time.Second

// loopCounter counts, in a cookie or a URL, how often a browser has just followed the
// same redirect. It is not signed: a browser that alters it only misleads itself.
type loopCounter struct {
	count int
	// last is in Unix milliseconds.
	last int64
}

var (
	// loopCounterPattern is <count>.<last>.
	loopCounterPattern = regexp.MustCompile(`^(\d{1,2})\.(\d{1,15})$`)
	loopLabelPattern   = regexp.MustCompile(`^[\w-]{43}$`)
)

// parseLoopCounter returns a counter that is zero once loopWindow has gone by.
func parseLoopCounter(text string, now time.Time) loopCounter {
	parts := loopCounterPattern.FindStringSubmatch(text)
	if parts == nil {
		return loopCounter{}
	}
	count, _ := strconv.Atoi(parts[1])
	last, _ := strconv.ParseInt(parts[2], 10, 64)
	if now.Sub(time.UnixMilli(last)).Abs() > loopWindow {
		return loopCounter{}
	}
	return loopCounter{count: count, last: last}
}

// parseLoopCookie returns the cookie's label, which is a secret or a hash, and its counter.
func parseLoopCookie(value string, now time.Time) (label string, counter loopCounter) {
	label, rest, _ := strings.Cut(value, ".")
	if !loopLabelPattern.MatchString(label) {
		return "", loopCounter{}
	}
	return label, parseLoopCounter(rest, now)
}

func (c loopCounter) next(now time.Time) loopCounter {
	return loopCounter{count: min(c.count+1, 99), last: now.UnixMilli()}
}

func (c loopCounter) encode() string { return fmt.Sprintf("%d.%d", c.count, c.last) }

// encodeWith returns a cookie's value.
func (c loopCounter) encodeWith(label string) string { return label + "." + c.encode() }
