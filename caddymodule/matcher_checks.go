package caddymodule

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	"github.com/postern-auth/postern/handlers/gate"

	"github.com/postern-auth/postern/caddymodule/internal/placeholder"
)

// checkMatcherSet refuses what would match every request, as an unset {$X} can leave
// behind. It also checks what Caddy would check only later, and without the line.
func checkMatcherSet(set caddy.ModuleMap) error {
	if len(set) == 0 {
		return errors.New("public_when: an empty block would open everything; write a matcher, such as `client_ip private_ranges`")
	}
	for _, name := range slices.Sorted(maps.Keys(set)) {
		if err := checkMatcher(name, set[name]); err != nil {
			return err
		}
	}
	return nil
}

var emptyJSON = regexp.MustCompile(`^[\s\[\]{}"]*(null)?\s*$`)

// fileShorthand is what the Caddyfile makes of {file.secret}, which would always be empty.
var fileShorthand = regexp.MustCompile(`\{http\.request\.uri\.path\.file\.([\w-]*)\}`)

func checkMatcher(name string, raw json.RawMessage) error {
	if emptyJSON.Match(raw) || hasEmptyString(raw) {
		return fmt.Errorf("public_when: the matcher `%s` has no value, or an empty one", name)
	}
	if match := fileShorthand.FindSubmatch(raw); match != nil && !slices.Contains([]string{"base", "ext"}, string(match[1])) {
		return fmt.Errorf("public_when: a Caddyfile reads {file.%s} as a part of the request's path; give the file's whole path", match[1])
	}
	var config struct {
		Ranges  []string `json:"ranges"`
		Pattern string   `json:"pattern"`
	}
	_ = json.Unmarshal(raw, &config) // Caddy reports a wrong form, and most matchers have another
	switch name {
	case "not":
		var sets []caddy.ModuleMap
		_ = json.Unmarshal(raw, &sets)
		for _, set := range sets {
			if err := checkMatcherSet(set); err != nil {
				return err
			}
		}
	case "path":
		return checkPathMatcher(raw)
	case "path_regexp":
		if _, err := regexp.Compile(config.Pattern); err != nil {
			return fmt.Errorf("public_when: path_regexp: %w", err)
		}
	case "client_ip", "remote_ip":
		return checkRanges(name, config.Ranges)
	}
	return nil
}

func checkPathMatcher(raw json.RawMessage) error {
	var patterns []string
	_ = json.Unmarshal(raw, &patterns)
	for _, pattern := range patterns {
		if !strings.HasPrefix(pattern, "/") && !strings.HasPrefix(pattern, "*") && !strings.HasPrefix(pattern, "{") {
			return fmt.Errorf("public_when: the path %q must begin with / or *", pattern)
		}
	}
	return nil
}

func checkRanges(matcher string, ranges []string) error {
	if len(ranges) == 0 {
		return fmt.Errorf(`public_when: %s: in JSON, write it as {"ranges": ["192.168.1.0/24"]}`, matcher)
	}
	for _, text := range ranges {
		if text == "private_ranges" { // the Caddyfile's parser has replaced it
			return fmt.Errorf("public_when: %s: in JSON, Caddy's matcher does not know private_ranges; list the ranges", matcher)
		}
		withoutZone, _, _ := strings.Cut(text, "%")
		if _, err := gate.ParseRange(withoutZone); err != nil && !placeholder.In(text) {
			return fmt.Errorf("public_when: %s: %w", matcher, err)
		}
	}
	return nil
}

// hasEmptyString finds a value that anyone can match, as an unset secret leaves.
func hasEmptyString(raw json.RawMessage) bool {
	decoder := json.NewDecoder(bytes.NewReader(raw))
	for {
		token, err := decoder.Token()
		if err != nil || token == "" {
			return err == nil
		}
	}
}

// checkOneMatcherALine refuses `method GET path /share/*`. Caddy would read that as
// three methods, and so open every path. tokens are those after public_when.
func checkOneMatcherALine(tokens []caddyfile.Token) error {
	words := 0
	for i, token := range tokens {
		if i > 0 && token.Line != tokens[i-1].Line {
			words = 0
		}
		if words == 0 && token.Text == "not" {
			continue
		}
		words++
		// The second word may be a header's or a regular expression's name.
		_, unknown := caddy.GetModule("http.matchers." + token.Text)
		if words > 2 && unknown == nil && !token.Quoted() {
			return atLine(token, fmt.Errorf(
				"public_when: `%s` needs a line of its own, in a block; put it in quotes if it is a value", token.Text))
		}
	}
	return nil
}

// expandSecrets fails if a {env.X} or {file.X} in a set is empty, which Caddy would let anyone match.
// In `header` and `query` it puts the values in, so that a file that goes later opens nothing either.
func expandSecrets(set caddy.ModuleMap) error {
	for name, raw := range set {
		// Unescaped, since a Windows path has backslashes.
		if _, err := placeholder.Expand("public_when", strings.ReplaceAll(string(raw), `\\`, `\`)); err != nil {
			return err
		}
		if name != "header" && name != "query" {
			continue
		}
		var lists map[string][]string
		if err := json.Unmarshal(raw, &lists); err != nil {
			return fmt.Errorf("public_when: %s: %w", name, err)
		}
		e := expander{values: fromEnvironment}
		for key, values := range lists {
			lists[key] = e.texts("public_when", values)
		}
		if e.err != nil {
			return e.err
		}
		set[name] = caddyconfig.JSON(lists, nil)
	}
	return nil
}
