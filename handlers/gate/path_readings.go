package gate

import (
	"errors"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Servers disagree on what a path means. Some decode it twice, take \ for /, drop
// what follows a semicolon, or turn U+FF0E into a dot. This file knows those readings.

// Why a listed path is not public.
var (
	errTwoReadings  = errors.New("an app could read this path as another")
	errMayClimb     = errors.New("this path could climb out of it: some app would find `..` or a control character in it")
	errGuardedBelow = errors.New("the site refuses some paths below it, and an app could read this path as one of those")

	errSpelledOtherwise = errors.New("`public_when` lists this path, but in another case or with other escapes")
)

// isPlain reports whether a URL's path means the same to every app.
func isPlain(u *url.URL) bool {
	return !hasNeedlessEscape(u.RawPath) && !hasTwoReadings(u.Path)
}

// needlessEscape finds an escaped letter, digit, slash, dot, hyphen or underscore.
var needlessEscape = regexp.MustCompile(`(?i)%(2[d-f]|3[0-9]|[46][1-9a-f]|[57][0-9a]|5f)`)

func hasNeedlessEscape(raw string) bool { return raw != "" && needlessEscape.MatchString(raw) }

// hasTwoReadings reports whether an app might read a decoded path as a different path.
func hasTwoReadings(path string) bool {
	if !utf8.ValidString(path) || strings.ContainsFunc(path, unicode.IsControl) {
		return true
	}
	folded := norm.NFKC.String(path)
	gainsSlash := strings.Count(folded, "/") != strings.Count(path, "/")
	if gainsSlash || strings.ContainsAny(folded, `\%;?#`) || strings.Contains(folded, "//") || hasParentSegment(folded) {
		return true
	}
	for segment := range strings.SplitSeq(folded, "/") {
		dots, onlyDots := countDots(segment)
		isBlank := segment != "" && strings.Trim(segment, " ") == ""
		isDotSegment := onlyDots && dots > 0
		if isBlank || isDotSegment {
			return true
		}
	}
	return false
}

// countDots reports whether a segment has nothing but dots and what some server
// drops: spaces, as Windows does at the end of a name, and invisible or invalid characters.
func countDots(segment string) (dots int, onlyDots bool) {
	for _, r := range segment {
		droppable := r == '+' || r == utf8.RuneError || unicode.In(r, unicode.White_Space, unicode.Cc, unicode.Cf)
		if r == '.' {
			dots++
		} else if !droppable {
			return dots, false
		}
	}
	return dots, true
}

// maxDecodings is how often a path may decode to another. No file's name goes on for longer.
const maxDecodings = 5

// mayClimb reports whether a decoded path has a `..` segment in any reading.
func mayClimb(path string) bool {
	// A proxy that writes the decoded path into its own request would begin a new line there.
	if strings.ContainsFunc(path, unicode.IsControl) {
		return true
	}
	for range maxDecodings {
		path = norm.NFKC.String(path)
		if mayBeOverlong(path) || hasParentSegment(path) {
			return true
		}
		decoded := decodeLeniently(path)
		if decoded == path {
			return false
		}
		path = decoded
	}
	return true
}

func hasParentSegment(path string) bool {
	// A file may be named "...". A folder may not, since dropping ../ from ..././ leaves another.
	if name := path[strings.LastIndex(path, "/")+1:]; len(name) > 2 && strings.Trim(name, ".") == "" {
		path = strings.TrimSuffix(path, name)
	}
	// Windows turns the others into one of the first two, in some code page.
	isSeparator := func(r rune) bool { return strings.ContainsRune("/\\\u2044\u2215\u2216¥₩", r) }
	for segment := range strings.FieldsFuncSeq(path, isSeparator) {
		// Each of these ends the name for some server.
		if end := strings.IndexAny(segment, ";?#:\x00"); end >= 0 {
			segment = segment[:end]
		}
		if dots, onlyDots := countDots(segment); onlyDots && dots >= 2 {
			return true
		}
	}
	return false
}

// mayBeOverlong reports whether a lax decoder could take invalid UTF-8 for ASCII, as C0 AE for a dot.
func mayBeOverlong(path string) bool {
	for i := range len(path) - 1 {
		switch path[i] {
		case 0xc0, 0xc1:
			if lax := path[i]&1<<6 | path[i+1]&0x3f; strings.IndexByte(`./\%`, lax) >= 0 {
				return true
			}
		case 0xe0, 0xf0, 0xf8, 0xfc:
			if path[i+1] == 0x80 {
				return true
			}
		}
	}
	return false
}

// escapeSequence also finds the form %uXXXX, which IIS decodes.
var escapeSequence = regexp.MustCompile(`(?i)%[0-9a-f]{2}|%u[0-9a-f]{4}`)

// decodeLeniently leaves a percent sign that begins no escape as it is.
func decodeLeniently(path string) string {
	return escapeSequence.ReplaceAllStringFunc(path, func(escape string) string {
		value, _ := strconv.ParseUint(strings.TrimLeft(escape, "%uU"), 16, 16)
		if len(escape) == len("%XX") {
			return string([]byte{byte(value)}) //nolint:gosec // two digits
		}
		return string(rune(value))
	})
}
