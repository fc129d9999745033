package caddymodule

import (
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy/fastcgi"

	"github.com/postern-auth/postern/handlers/gate"
)

// redactingTransport keeps assertions out of a proxy's log. Caddy logs the request
// that it sent, headers and all, when a stream breaks off.
type redactingTransport struct{ *reverseproxy.HTTPTransport }

// RoundTrip sends a copy of the request, and leaves the proxy its own without the assertion.
// The proxy makes a new request for each try, so a retry has the assertion again.
func (t redactingTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	assertion := r.Header.Get(gate.AssertionHeader)
	if assertion == "" {
		return t.HTTPTransport.RoundTrip(r)
	}
	sent := *r
	r.Header = maps.Clone(r.Header)
	// By value, since header_up may have copied it to another name.
	maps.DeleteFunc(r.Header, func(_ string, values []string) bool {
		return slices.ContainsFunc(values, func(value string) bool { return strings.Contains(value, assertion) })
	})
	return t.HTTPTransport.RoundTrip(&sent)
}

// The log fields that can contain an assertion.
const (
	headerField  = "request>headers>" + gate.AssertionHeader
	fastCGIField = "env>HTTP_POSTERN_ASSERTION"
)

// logWarnings warns of the credentials that only the log's own config can keep out of it.
// instrumented says that the site's proxies have a [redactingTransport].
func (s *site) logWarnings(ctx caddy.Context, instrumented bool) []warning {
	var found []warning
	if s.server.Logs != nil && s.server.Logs.ShouldLogCredentials {
		found = append(found, warning{
			site:    s.name(),
			problem: "Caddy logs this site's cookies and bearer tokens",
			fix:     "remove `log_credentials` from the global option `servers`",
		})
	}
	if !s.signsAssertions() {
		return found
	}
	var fields []string
	for _, node := range s.handlers {
		logged := node.loggedFields(instrumented)
		if node.position > s.gates[0].position && slices.ContainsFunc(logsOf(ctx), logged.shownIn) {
			fields = append(fields, logged.fields...)
		}
	}
	if len(fields) == 0 {
		return found
	}
	slices.Sort(fields)
	return append(found, warning{
		site:    s.name(),
		problem: "Caddy can write this site's " + gate.AssertionHeader + " to its log",
		fix:     "add this to the global options, and the same format to any other log there:\n" + filterLines(slices.Compact(fields)),
	})
}

// filterLines returns the global option that keeps some fields out of the default log.
func filterLines(fields []string) string {
	var filters string
	for _, field := range fields {
		filters += "\t\t" + field + " delete\n"
	}
	return "log default {\n\tformat filter {\n" + filters + "\t}\n}"
}

// loggedFields is where a handler logs a request's headers.
type loggedFields struct {
	logger    string
	fields    []string
	debugOnly bool
}

func (n *handlerNode) loggedFields(instrumented bool) loggedFields {
	if n.isRewrite() {
		return loggedFields{logger: "http.handlers.rewrite", fields: []string{headerField}, debugOnly: true}
	}
	proxy, ok := n.handler.(*reverseproxy.Handler)
	if !ok {
		return loggedFields{}
	}
	switch proxy.Transport.(type) {
	case *fastcgi.Transport:
		return loggedFields{logger: "http", fields: []string{headerField, fastCGIField}}
	case *reverseproxy.HTTPTransport:
		if instrumented {
			return loggedFields{}
		}
	}
	return loggedFields{logger: "http.handlers.reverse_proxy", fields: []string{headerField}}
}

func (l loggedFields) shownIn(log logConfig) bool {
	includesLogger := len(log.include) == 0 || slices.ContainsFunc(log.include, l.isSelectedBy)
	includesLevel := log.debug || !l.debugOnly
	unfiltered := slices.ContainsFunc(l.fields, func(field string) bool { return !slices.Contains(log.filtered, field) })
	return includesLogger && includesLevel && unfiltered
}

// isSelectedBy reports whether a name in a log's `include` can select the logger. The access and error logs' names cannot.
func (l loggedFields) isSelectedBy(name string) bool {
	related := strings.HasPrefix(l.logger, name) || strings.HasPrefix(name, l.logger)
	return related && !strings.HasPrefix(name, "http.log")
}

// logConfig is what one of Caddy's logs takes.
type logConfig struct {
	include []string
	debug   bool
	// filtered lists the fields whose values its `format filter` hides.
	filtered []string
}

// mayTakeRequests reports whether any of the HTTP app's loggers writes to the log.
func (l logConfig) mayTakeRequests() bool {
	return len(l.include) == 0 || slices.ContainsFunc(l.include, func(name string) bool { return strings.HasPrefix(name, "http") })
}

// hidingFilters are the types of the filters that leave nothing of a value.
var hidingFilters = []string{"DeleteFilter", "ReplaceFilter", "HashFilter"}

// logsOf reads the config's logs by reflection, since Caddy has no way to ask
// for them. Should their form change, it reports one log that takes everything.
func logsOf(ctx caddy.Context) []logConfig {
	logs := fieldAt(reflect.ValueOf(ctx), "cfg", "Logging", "Logs")
	if logs.Kind() != reflect.Map {
		return []logConfig{{debug: true}}
	}
	var found []logConfig
	for _, log := range logs.Seq2() {
		config := logConfig{debug: strings.EqualFold(fieldAt(log, "Level").String(), "debug")}
		if include := fieldAt(log, "Include"); include.Kind() == reflect.Slice {
			for _, name := range include.Seq2() {
				config.include = append(config.include, name.String())
			}
		}
		if filters := fieldAt(log, "encoder", "Fields"); filters.Kind() == reflect.Map {
			for field, filter := range filters.Seq2() {
				if slices.Contains(hidingFilters, reflect.Indirect(filter.Elem()).Type().Name()) {
					config.filtered = append(config.filtered, field.String())
				}
			}
		}
		found = append(found, config)
	}
	return found
}

// fieldAt follows field names through pointers and interfaces. It returns the zero Value where one is missing.
func fieldAt(value reflect.Value, names ...string) reflect.Value {
	for _, name := range names {
		for value.Kind() == reflect.Pointer || value.Kind() == reflect.Interface {
			value = value.Elem()
		}
		if value.Kind() != reflect.Struct {
			return reflect.Value{}
		}
		value = value.FieldByName(name)
	}
	return value
}
