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

// quietTransport keeps assertions out of a proxy's log. Caddy logs the request
// that it sent, headers and all, when a stream breaks off.
type quietTransport struct{ *reverseproxy.HTTPTransport }

// RoundTrip sends a copy of the request, and leaves the proxy one that it may log.
// The proxy makes that one for each try, so a retry has the assertion again.
func (t quietTransport) RoundTrip(r *http.Request) (*http.Response, error) {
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

// The log fields that can hold an assertion.
const (
	headerField  = "request>headers>" + gate.AssertionHeader
	fastCGIField = "env>HTTP_POSTERN_ASSERTION"
)

// logLeaks warns of the credentials that only the log's own config can keep out of it.
// arranged says that the site's proxies have a [quietTransport].
func (s *site) logLeaks(ctx caddy.Context, arranged bool) []warning {
	var found []warning
	if s.server.Logs != nil && s.server.Logs.ShouldLogCredentials {
		found = append(found, warning{site: s.name(), problem: "Caddy logs this site's cookies and bearer tokens", fix: "remove `log_credentials` from the global option `servers`"})
	}
	if !s.signsAssertions() {
		return found
	}
	var fields []string
	for _, at := range s.steps {
		leaks := at.loggedFields(arranged)
		if at.position > s.gates[0].position && slices.ContainsFunc(logsOf(ctx), leaks.shownIn) {
			fields = append(fields, leaks.fields...)
		}
	}
	if len(fields) == 0 {
		return found
	}
	slices.Sort(fields)
	return append(found, warning{
		site:    s.name(),
		problem: "Caddy can write this site's " + gate.AssertionHeader + " to its log",
		fix:     "add this to the global options, and the same format to any other log there:\nlog default {\n\tformat filter {\n\t\t" + strings.Join(slices.Compact(fields), " delete\n\t\t") + " delete\n\t}\n}",
	})
}

// loggedFields is where a handler logs a request's headers.
type loggedFields struct {
	logger    string
	fields    []string
	debugOnly bool
}

func (s *step) loggedFields(arranged bool) loggedFields {
	if s.isRewrite() {
		return loggedFields{logger: "http.handlers.rewrite", fields: []string{headerField}, debugOnly: true}
	}
	proxy, ok := s.handler.(*reverseproxy.Handler)
	if !ok {
		return loggedFields{}
	}
	switch proxy.Transport.(type) {
	case *fastcgi.Transport:
		return loggedFields{logger: "http", fields: []string{headerField, fastCGIField}}
	case *reverseproxy.HTTPTransport:
		if arranged {
			return loggedFields{}
		}
	}
	return loggedFields{logger: "http.handlers.reverse_proxy", fields: []string{headerField}}
}

func (l loggedFields) shownIn(log logConfig) bool {
	takesLogger := len(log.include) == 0 || slices.ContainsFunc(log.include, func(name string) bool {
		related := strings.HasPrefix(l.logger, name) || strings.HasPrefix(name, l.logger)
		return related && !strings.HasPrefix(name, "http.log")
	})
	unfiltered := slices.ContainsFunc(l.fields, func(field string) bool { return !slices.Contains(log.filtered, field) })
	return takesLogger && unfiltered && (log.debug || !l.debugOnly)
}

// logConfig is what one of Caddy's logs takes.
type logConfig struct {
	include []string
	debug   bool
	// filtered lists the fields that its `format filter` names.
	filtered []string
}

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
			for field := range filters.Seq() {
				config.filtered = append(config.filtered, field.String())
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
