package caddymodule

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// matcherInputs is what a matcher may look at.
type matcherInputs struct {
	// url is set with path, and for the query.
	url, path bool
	// client is anything that a shared cache may not tell requests apart by, the address among it.
	client, address bool
	method          bool
}

var addressPlaceholder = regexp.MustCompile(`client_ip|remote`)

// inputsOf takes a matcher that it does not know to look at everything.
func inputsOf(matcher any) matcherInputs {
	if negation, ok := matcher.(*caddyhttp.MatchNot); ok {
		var all matcherInputs
		for _, inner := range slices.Concat(negation.MatcherSets...) {
			inputs := inputsOf(inner)
			all.url = all.url || inputs.url
			all.path = all.path || inputs.path
			all.client = all.client || inputs.client
			all.address = all.address || inputs.address
			all.method = all.method || inputs.method
		}
		return all
	}
	switch caddy.GetModuleName(matcher) {
	case "host":
		return matcherInputs{}
	case "method":
		return matcherInputs{method: true}
	case "path", "path_regexp", "file":
		return matcherInputs{url: true, path: true}
	case "query":
		return matcherInputs{url: true, client: true}
	case "header", "header_regexp", "protocol", "tls":
		return matcherInputs{client: true}
	case "client_ip", "remote_ip":
		return matcherInputs{client: true, address: true}
	case "expression", "vars", "vars_regexp", "url_pattern":
		config, _ := json.Marshal(matcher)
		readsMethod := strings.Contains(string(config), "method")
		return matcherInputs{url: true, path: true, client: true, address: addressPlaceholder.Match(config), method: readsMethod}
	}
	return matcherInputs{url: true, path: true, client: true, address: true, method: true}
}
