package customclaim

import (
	"encoding/json"
	"regexp"
	"strings"

	"github.com/postern-auth/postern/internal/fault"
)

// Word is one word of a claim's line, without its quotes.
type Word struct {
	Text string
	// Quote is the double quote or backtick around the word, or zero.
	Quote byte
}

// The words that frame and part the cases of a `map` or `list`.
var (
	OpenBrace  = Word{Text: "{"}
	CloseBrace = Word{Text: "}"}
	Semicolon  = Word{Text: ";"}
)

const blanks = " \t\r\n\f"

var (
	// Quoting is the Caddyfile's, where \" is the only escape. Between backticks, two of them stand for one.
	doubleQuoted   = regexp.MustCompile(`(?s)^"(?:[^"\\]|\\.)*"`)
	unescapeQuotes = strings.NewReplacer(`\\`, `\\`, `\"`, `"`)
	backticked     = regexp.MustCompile("^`(?:[^`]|``)*`")
	bareWord       = regexp.MustCompile("^[^\\s\"`]\\S*")

	// plainWord needs no quotes, here or in a Caddyfile.
	plainWord = regexp.MustCompile(`^[\pL\pN_.:/@+%=*-]+$`)
)

func splitWords(line string) ([]Word, error) {
	var words []Word
	for line = strings.Trim(line, blanks); line != ""; line = strings.TrimLeft(line, " \t\r\f") {
		word, size := firstWord(line)
		if size == 0 {
			return nil, fault.New(fault.Invalid, "claim: a quote is not closed, at %.80q", line)
		}
		words = append(words, word)
		line = line[size:]
	}
	return words, nil
}

// firstWord returns the word with which a line starts and the bytes that it takes, or zero bytes for an open quote.
func firstWord(line string) (Word, int) {
	if line[0] == '\n' {
		return Semicolon, 1
	}
	if match := doubleQuoted.FindString(line); match != "" {
		return Word{Text: unescapeQuotes.Replace(match[1 : len(match)-1]), Quote: '"'}, len(match)
	}
	if match := backticked.FindString(line); match != "" {
		return Word{Text: strings.ReplaceAll(match[1:len(match)-1], "``", "`"), Quote: '`'}, len(match)
	}
	match := bareWord.FindString(line)
	if value := leadingJSON(line); len(value) > len(match) {
		match = value
	}
	return Word{Text: match}, len(match)
}

// leadingJSON returns the object or array with which a line starts, if any. It may have spaces without being quoted.
func leadingJSON(line string) string {
	var value json.RawMessage
	if !strings.ContainsAny(line[:1], "{[") || json.NewDecoder(strings.NewReader(line)).Decode(&value) != nil {
		return ""
	}
	return string(value)
}

// String returns the one-line form, which [Parse] reads back as the same claim.
func (c Claim) String() string {
	switch {
	case c.Field != "":
		return c.Name + " field " + c.Field
	case len(c.Map) > 0:
		return c.Name + " map " + formatCases(c.Map)
	case len(c.List) > 0:
		return c.Name + " list " + formatCases(c.List)
	}
	return c.Name + " value " + formatValue(c.Value)
}

func formatCases(cases []Case) string {
	lines := make([]string, len(cases))
	for i, line := range cases {
		condition := "default"
		switch {
		case line.Group != "":
			condition = "group " + quote(line.Group)
		case line.Role != "":
			condition = "role " + quote(line.Role)
		}
		lines[i] = condition + " " + formatValue(line.Value)
	}
	return "{ " + strings.Join(lines, "; ") + " }"
}

func formatValue(value json.RawMessage) string {
	if normalized, err := normalizeValue(value); err == nil {
		value = normalized
	}
	decoded, isText := textOf(value)
	looksLikeJSON := json.Valid([]byte(decoded))
	switch {
	case !isText && plainWord.Match(value):
		return string(value)
	case looksLikeJSON && plainWord.MatchString(decoded):
		return `"` + decoded + `"`
	case looksLikeJSON, decoded == "", strings.Contains(string(value), `\`):
		return inBackticks(string(value))
	}
	return quote(decoded)
}

// quote writes text as one word.
func quote(s string) string {
	switch {
	case plainWord.MatchString(s):
		return s
	case strings.ContainsAny(s, `"\`):
		return inBackticks(s)
	}
	return `"` + s + `"`
}

func inBackticks(s string) string { return "`" + strings.ReplaceAll(s, "`", "``") + "`" }
