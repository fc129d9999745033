package caddymodule

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"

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

func checkMatcher(name string, raw json.RawMessage) error {
	if emptyJSON.Match(raw) {
		return fmt.Errorf("public_when: the matcher `%s` has no value", name)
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
		return fmt.Errorf("public_when: the matcher `%s` has no value", matcher)
	}
	for _, text := range ranges {
		withoutZone, _, _ := strings.Cut(text, "%")
		_, notRange := netip.ParsePrefix(withoutZone)
		_, notAddress := netip.ParseAddr(withoutZone)
		if notRange != nil && notAddress != nil && !placeholder.In(text) {
			return fmt.Errorf("public_when: %s: %q must be a range like 192.168.1.0/24, one address, or private_ranges", matcher, text)
		}
	}
	return nil
}
