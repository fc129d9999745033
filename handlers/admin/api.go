// Package admin serves the administration API. It is one set of routes, mounted
// on Caddy's admin endpoint and, for administrators, on the portal.
package admin

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/audit"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/grant"
)

// Where the API is mounted.
const (
	LocalPrefix  = "/postern"
	PortalPrefix = "/api/admin"
)

const (
	defaultPageSize = 100
	maxPageSize     = 1000
	// localActor stands in the audit log for whoever reaches Caddy's admin endpoint.
	localActor = "(admin endpoint)"
)

type api struct{ *web.Site }

// route is an endpoint, with its path below the mount point.
type route struct {
	method, path string
	serve        web.Handler
	// scope also opens the route to a personal token with that scope alone.
	scope string
	// localOnly keeps the route off the portal.
	localOnly bool
	// readOnly marks a POST that changes nothing, and so is not audited.
	readOnly bool
	maxBody  int64
}

// resources lists the routes of each resource. A resource's file adds itself.
var resources []func(api) []route

// LocalRoutes returns the API for Caddy's admin endpoint, which has no sign-in:
// whoever reaches it already controls the server.
func LocalRoutes(site *web.Site) []web.Route {
	return api{site}.mount(LocalPrefix, func(*http.Request, route) (*directory.Person, error) { return nil, nil })
}

// PortalRoutes returns the API for the portal.
func PortalRoutes(site *web.Site) []web.Route {
	a := api{site}
	return a.mount(PortalPrefix, a.authorize)
}

func (a api) mount(prefix string, authorize func(*http.Request, route) (*directory.Person, error)) []web.Route {
	notFound := func(http.ResponseWriter, *http.Request) error {
		return web.Refuse(http.StatusNotFound, "", "there is no such route")
	}
	mounted := []web.Route{{Path: prefix + "/", Serve: notFound, Errors: web.FailPlainly, Unlimited: prefix == LocalPrefix}}
	for _, resource := range resources {
		for _, rt := range resource(a) {
			if rt.localOnly && prefix != LocalPrefix {
				continue
			}
			serve := func(w http.ResponseWriter, r *http.Request) error {
				person, err := authorize(r, rt)
				if err != nil {
					return err
				}
				r = r.WithContext(context.WithValue(r.Context(), actorKey{}, person))
				var patch bytes.Buffer
				if rt.method == http.MethodPatch {
					r.Body = io.NopCloser(io.TeeReader(r.Body, &patch))
				}
				err = rt.serve(w, r)
				if partial, ok := errors.AsType[*partialChange](err); ok {
					a.record(r, prefix, partial.kept)
					return partial.cause
				}
				if err == nil && rt.method != http.MethodGet && !rt.readOnly {
					a.record(r, prefix, cmp.Or(w.Header().Get("Location"), patchedFields(patch.Bytes())))
				}
				return err
			}
			mounted = append(mounted, web.Route{
				Method: rt.method, Path: prefix + rt.path, Serve: serve, Errors: web.FailPlainly,
				MaxBody: rt.maxBody, Unlimited: prefix == LocalPrefix,
			})
		}
	}
	return mounted
}

// partialChange is a failure that left something changed, and so is audited too.
type partialChange struct {
	kept  string
	cause error
}

func (p *partialChange) Error() string { return p.kept + ": " + p.cause.Error() }

// patchedFields says what a PATCH set. Only switches and lists show their
// values, since a text may be personal or secret.
func patchedFields(body []byte) string {
	var fields map[string]json.RawMessage
	_ = json.Unmarshal(body, &fields)
	var described []string
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		switch value := string(fields[name]); {
		case value == "true", value == "false", strings.HasPrefix(value, "["):
			described = append(described, name+"="+value)
		case value != "null":
			described = append(described, name)
		}
	}
	return strings.Join(described, " ")
}

// record audits a change. detail is what a POST created, or what a PATCH set.
func (a api) record(r *http.Request, prefix, detail string) {
	entry := audit.Entry{
		Action: audit.AdminChange, Actor: localActor,
		Target: r.Method + " " + strings.TrimPrefix(r.URL.Path, prefix), Detail: detail,
	}
	if person := actor(r); person != nil {
		entry.Actor = person.Username
	}
	a.Audit.Record(r.Context(), entry)
}

func (a api) authorize(r *http.Request, rt route) (*directory.Person, error) {
	scopes := []string{grant.ScopeAdmin}
	if rt.scope != "" {
		scopes = append(scopes, rt.scope)
	}
	return Authorize(a.Site, r, scopes...)
}

// Authorize returns the administrator behind a request: by their session, or by
// a personal token of theirs that has one of the scopes.
func Authorize(site *web.Site, r *http.Request, scopes ...string) (*directory.Person, error) {
	var caller *access.Caller
	var err error
	if text := web.BearerToken(r.Header.Get("Authorization")); strings.HasPrefix(text, grant.PersonalPrefix) {
		caller, err = site.Access.PersonalToken(r.Context(), text)
	} else {
		caller, err = site.SessionCaller(r)
	}
	switch {
	case err != nil:
		return nil, err
	case !caller.Person.HasRole(directory.RoleAdmin):
		return nil, web.Refuse(http.StatusForbidden, "", "this needs the role "+directory.RoleAdmin)
	case caller.Credential == access.SessionToken:
	case caller.Credential != access.PersonalToken || !slices.ContainsFunc(scopes, caller.HasScope):
		return nil, web.Refuse(http.StatusForbidden, "", "this needs a personal token with scope "+strings.Join(scopes, " or "))
	case !caller.Token.WorksAt(site.Origin.String()):
		return nil, web.Refuse(http.StatusForbidden, "", "the token's origins leave out "+site.Origin.String())
	}
	site.Usage.Record(caller)
	return caller.Person, nil
}

type actorKey struct{}

// actor returns the administrator behind a request, or nil on Caddy's admin endpoint.
func actor(r *http.Request) *directory.Person {
	person, _ := r.Context().Value(actorKey{}).(*directory.Person)
	return person
}

// created answers 201. name is the new thing's last path segment.
func created[T any](w http.ResponseWriter, r *http.Request, name string, body T) error {
	w.Header().Set("Location", r.URL.JoinPath(name).EscapedPath())
	return web.JSON(w, http.StatusCreated, body)
}

func noContent(w http.ResponseWriter, err error) error {
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}

// Page is one page of a list.
type Page[T any] struct {
	Items []T `json:"items"`
	// Next is the `after` of the following page. It is absent on the last.
	Next string `json:"next,omitempty"`
}

func pageSize(r *http.Request) (int, error) {
	text := r.URL.Query().Get("limit")
	if text == "" {
		return defaultPageSize, nil
	}
	size, err := strconv.Atoi(text)
	if err != nil || size < 1 || size > maxPageSize {
		return 0, web.Refuse(http.StatusBadRequest, "", fmt.Sprintf("limit: must be from 1 to %d", maxPageSize))
	}
	return size, nil
}

// list keeps JSON from writing an empty list as null.
func list[T any](items []T) []T { return append([]T{}, items...) }

// assign applies a field of a PATCH, which is nil where the body left it out.
func assign[T any](to, from *T) {
	if from != nil {
		*to = *from
	}
}
