package gate

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// largeHeader is just under the 8 KiB at which nginx, Apache and Tomcat refuse a header.
const largeHeader = 7 << 10

// setIdentityHeaders tells the app who the caller is.
func (g *Gate) setIdentityHeaders(header http.Header, a *Admission) {
	if a.caller == nil {
		return
	}
	// Later handlers edit values in place, so each request needs its own.
	values := a.headerValues
	outerSend := g.outerSend(a.outer)
	for _, h := range g.headers.send {
		if outerSend != nil && !h.configured && !slices.Contains(outerSend, fieldNames[h.field]) {
			continue
		}
		var value string
		if h.attribute == "" {
			value = g.sentValue(a.caller, h.field, a.outer)
		} else {
			value = a.caller.attributes[h.attribute]
		}
		if value == "" {
			continue
		}
		values = append(values, value)
		header[h.name] = values[len(values)-1 : len(values) : len(values)]
		if len(value) > largeHeader {
			g.warnOfLargeHeader(h.name, value, a.caller)
		}
	}
	if assertion := a.assertion(); assertion != "" {
		header[AssertionHeader] = []string{assertion}
		if len(assertion) > largeHeader {
			g.warnOfLargeHeader(AssertionHeader, assertion, a.caller)
		}
	}
}

func (g *Gate) warnOfLargeHeader(name, value string, caller *cachedCaller) {
	if g.warnedOfSize.Load() || !g.warnedOfSize.CompareAndSwap(false, true) {
		return
	}
	g.site.Log.Warn("an identity header is larger than 7 KiB, and many servers refuse one of 8 KiB",
		"header", name, "bytes", len(value), "user_id", caller.get(fieldID),
		"fix", "name the groups that the app needs in `send_groups`, or leave the field out with `send`")
}

// outerSend returns the `send` of the nearest outer gate that has one, for a gate that has none.
// A gate for /admin would otherwise undo what the site's gate has left out.
func (g *Gate) outerSend(outer *Admission) []string {
	if len(g.opts.Send) > 0 {
		return nil
	}
	for ; outer != nil; outer = outer.outer {
		if len(outer.gate.opts.Send) > 0 {
			return outer.gate.opts.Send
		}
	}
	return nil
}

// sentValue returns a field as the app gets it. A gate without `send_groups` keeps to an outer gate's.
func (g *Gate) sentValue(caller *cachedCaller, f field, outer *Admission) string {
	switch {
	case f != fieldGroups:
		return caller.get(f)
	case g.sentGroups != nil:
		return g.sentGroups.applyTo(caller)
	case outer != nil:
		return outer.gate.sentValue(caller, f, outer.outer)
	}
	return caller.get(f)
}

// groupFilter is the patterns of `send_groups`.
type groupFilter struct{ patterns []string }

// parseGroupFilter returns nil where all groups are sent.
func parseGroupFilter(patterns []string) (*groupFilter, error) {
	if len(patterns) == 0 {
		return nil, nil
	}
	for _, pattern := range patterns {
		if strings.Contains(pattern, "{env.") || strings.Contains(pattern, "{file.") {
			return nil, fmt.Errorf("send_groups: %q is not expanded here; write the value, or {$NAME}", pattern)
		}
		if unsafeInList(pattern) || strings.Contains(strings.TrimSuffix(pattern, "*"), "*") {
			return nil, fmt.Errorf("send_groups: %q must be one group's name, or the start of names and a final *, like wiki-*", pattern)
		}
	}
	return &groupFilter{patterns}, nil
}

func (f *groupFilter) matches(group string) bool {
	return slices.ContainsFunc(f.patterns, func(pattern string) bool {
		if start, isPrefix := strings.CutSuffix(pattern, "*"); isPrefix {
			return strings.HasPrefix(group, start)
		}
		return group == pattern
	})
}

// filteredGroups is a node in a caller's list of results, which has one for each
// filter. Requests share the list, so it only grows at its head.
type filteredGroups struct {
	filter *groupFilter
	value  string
	next   *filteredGroups
}

// applyTo filters a caller's groups once, since there may be hundreds.
func (f *groupFilter) applyTo(caller *cachedCaller) string {
	head := caller.filteredGroups.Load()
	for known := head; known != nil; known = known.next {
		if known.filter == f {
			return known.value
		}
	}
	kept := slices.DeleteFunc(caller.list(fieldGroups), func(group string) bool { return !f.matches(group) })
	value := strings.Join(kept, ",")
	caller.filteredGroups.CompareAndSwap(head, &filteredGroups{filter: f, value: value, next: head})
	return value
}
