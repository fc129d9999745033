package customclaim

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/postern-auth/postern/internal/fault"
)

var (
	errUsage = fault.New(fault.Invalid,
		"claim: write it as `<name> value <value>`, `<name> field <field>` or `<name> map|list { <cases> }`")
	errOneWord    = errors.New("give one value or field; put text with spaces in double quotes, and JSON with spaces in backticks")
	errEmptyValue = errors.New("a value is empty; for empty text, write `\"\"` with the backticks")
	errNoCases    = errors.New("write its cases between braces that stand apart, like { group admins admin; default user }; " +
		"a Caddyfile needs a new line after { and before }")
)

// Parse reads a claim in its one-line form, and normalizes it.
//
//	<name> value <value>
//	<name> field <field>
//	<name> map|list { group <group> <value>; role <role> <value>; default <value> }
func Parse(line string) (Claim, error) {
	words, err := splitWords(line)
	if err != nil {
		return Claim{}, err
	}
	return ParseWords(words)
}

// ParseWords is [Parse] for a line that is already split into words.
func ParseWords(words []Word) (Claim, error) {
	if len(words) < 2 {
		return Claim{}, errUsage
	}
	claim := Claim{Name: words[0].Text}
	if err := checkName(claim.Name); err != nil {
		return Claim{}, err
	}
	kind := words[1].Text
	rest := words[2:]
	var err error
	switch {
	case kind == "map":
		claim.Map, err = parseCases(rest)
	case kind == "list":
		claim.List, err = parseCases(rest)
	case kind != "value" && kind != "field":
		return Claim{}, errUsage
	case len(rest) != 1:
		err = errOneWord
	case kind == "value":
		claim.Value, err = parseValue(rest[0])
	default:
		claim.Field = rest[0].Text
	}
	if err != nil {
		return Claim{}, invalid(claim.Name, err)
	}
	return claim.normalized()
}

func parseCases(words []Word) ([]Case, error) {
	if len(words) < 2 || words[0] != OpenBrace || words[len(words)-1] != CloseBrace {
		return nil, errNoCases
	}
	var cases []Case
	for _, line := range splitAtSemicolons(words[1 : len(words)-1]) {
		parsed, err := parseCase(line)
		if err != nil {
			return nil, err
		}
		cases = append(cases, parsed)
	}
	if len(cases) == 0 {
		return nil, errNoCases
	}
	return cases, nil
}

// splitAtSemicolons takes a semicolon that stands alone or ends a bare word. It returns no empty line.
func splitAtSemicolons(words []Word) [][]Word {
	lines := [][]Word{nil}
	for _, word := range words {
		endsLine := false
		if word.Quote == 0 {
			word.Text, endsLine = strings.CutSuffix(word.Text, Semicolon.Text)
		}
		if word != (Word{}) {
			lines[len(lines)-1] = append(lines[len(lines)-1], word)
		}
		if endsLine {
			lines = append(lines, nil)
		}
	}
	return slices.DeleteFunc(lines, func(line []Word) bool { return len(line) == 0 })
}

func parseCase(words []Word) (parsed Case, err error) {
	switch kind := words[0].Text; {
	case slices.Contains(words, OpenBrace), slices.Contains(words, CloseBrace):
		return Case{}, errNoCases
	case kind == "group" && len(words) == 3:
		parsed.Group = words[1].Text
	case kind == "role" && len(words) == 3:
		parsed.Role = words[1].Text
	case kind == "default" && len(words) == 2:
		parsed.Default = true
	default:
		return Case{}, fmt.Errorf("write the case that starts with %.80q as `group <group> <value>`, `role <role> <value>` "+
			"or `default <value>`, with quotes around a name or value that has spaces", kind)
	}
	parsed.Value, err = parseValue(words[len(words)-1])
	return parsed, err
}

// parseValue reads JSON if it parses, and else text. A number, true, false or null
// has no need of quotes, so double quotes around one make it text, as they do in JSON.
func parseValue(word Word) (json.RawMessage, error) {
	trimmed := strings.TrimSpace(word.Text)
	switch {
	case word.Text == "": // such as an unset {$X} in quotes
		return nil, errEmptyValue
	case !utf8.ValidString(word.Text):
		return nil, errors.New("a value is not UTF-8")
	case !json.Valid([]byte(word.Text)):
		return encodeText(word.Text), nil
	case word.Quote == '"' && !strings.ContainsAny(trimmed[:1], `{["`):
		return encodeText(word.Text), nil
	}
	return json.RawMessage(trimmed), nil
}
