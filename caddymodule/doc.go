// Package caddymodule plugs Postern into Caddy: the postern app, its HTTP
// handlers, the admin endpoint and the commands. Import it for its effects.
//
// # Lifecycle
//
//	adapt      Caddyfile → JSON. The parsers run the checks of Provision too, to name the line.
//	Provision  The App checks its config, leases the pooled store and wires the model. Each
//	           handler finds the App. The first Gate of a server installs an interceptor.
//	Start      The App logs the routes' warnings, opens the store and starts background work.
//	requests   The first request builds the instrumented routes. Caddy has no earlier hook
//	           at which all routes are provisioned.
//	Stop       The background work ends. Requests may still be running.
//	Cleanup    The lease ends, a little later if the config ever ran.
//
// `caddy validate` runs Provision and Cleanup only, beside a live server, so
// Provision opens nothing, and Cleanup logs the warnings if Start did not. A reload
// provisions and starts the new config before it stops the old one. The two share the store.
//
// # Gates and Caddy's routes
//
// Caddy runs a handler only where its route matches, so a gate alone cannot see a
// request that a rewrite or another route takes round it. Postern therefore reads
// the routes of each server that has a gate, and serves an instrumented copy of them.
//
//	the server's routes
//	  │ route_intercept.go   puts a route in front of them
//	  │ route_tree.go        reads them into a tree of blocks, routes and handlers
//	  │ route_site.go        finds the sites that have a gate, and route_apps.go their apps
//	  │
//	  ├─ at load: route_analysis.go collects each gate's origins, and the warnings
//	  │    route_order.go      a handler answers ahead of its gate
//	  │    route_bypass.go     one page has two addresses, and only one is gated   (by dry runs)
//	  │    route_shadowed.go   a rewrite hides a public path or the portal         (by dry runs)
//	  │    route_logs.go       a log shows credentials
//	  │
//	  ├─ at first use: route_entrance.go finds the address of each gate's tile   (by dry runs)
//	  │
//	  └─ for requests: route_instrument.go copies the routes, and adds the handlers in brackets
//
//	       [siteEntry]        removes forged headers, answers a sign-in's steps, starts a trace (route_trace.go)
//	       rewrite
//	       [recordRewrite]    adds the new version of the request to the trace
//	       [runSkippedGates]  runs the next route's gates if it matched before a rewrite
//	       postern_gate       is recorded in the trace
//	       [runMissedGates]   runs the gates of the other versions (route_missed_gates.go)
//	       [hideCredentials]
//	       reverse_proxy
//	       [showCredentials]  for a handler that passes the request on
//
// The added handlers only ever add a gate to a request. A site on which one gate
// sees every request as the app will gets none of them.
//
// These files use a few words in one sense:
//
//   - An app is a handler that serves what a gate is there to guard, such as reverse_proxy.
//   - A version is a request's method and URL between two rewrites.
//   - A mount is the rewrite by which handle_path strips its prefix.
//   - A positive matcher picks requests out, as `path /admin/*` does. `not path /blog/*` is none.
//   - A dry run takes a made-up request through a site's routes, at load.
package caddymodule
