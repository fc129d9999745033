package web

import (
	"net/url"
	"slices"
	"strings"
)

// AppendQuery adds parameters to a URL and leaves its own query as it is.
func AppendQuery(target string, query url.Values) string {
	switch {
	case len(query) == 0:
		return target
	case strings.Contains(target, "?"):
		return target + "&" + query.Encode()
	}
	return target + "?" + query.Encode()
}

// SetQuery adds an answer to a client's redirect URI. Parameters of the same
// names give way, and the rest of the URI stays as it is.
func SetQuery(uri string, answer url.Values) string {
	target, fragment, hasFragment := strings.Cut(uri, "#")
	target, query, _ := strings.Cut(target, "?")
	kept := slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		name, _ = url.QueryUnescape(name)
		return pair == "" || answer.Has(name)
	})
	target += "?" + strings.Join(append(kept, answer.Encode()), "&")
	if hasFragment {
		target += "#" + fragment
	}
	return target
}
