// Package gate decides whether a request may reach an app, and tells the app who sent it.
//
// # A request
//
//	Gate.CheckAt (in Caddy) or Gate.Forward (for another proxy)
//	  │
//	Gate.decide
//	  ├ remove forged identity headers                       scrub.go
//	  ├ answer the gate's own query parameters               handoff_params.go
//	  ├ `require network`                                    network.go
//	  ├ find the token                                       token_find.go
//	  ├ Gate.checkCredential                                 decision.go
//	  │   ├ authenticate the token, or else the gate cookie  token.go, cookie.go
//	  │   │   ├ Cache, or on a miss access.Checker or trust.Issuer
//	  │   │   └ a token's audience: access.Policy
//	  │   ├ the same caller as at an outer gate?
//	  │   ├ `deny`, `allow`, scopes and second factor        authorize.go
//	  │   ├ the DPoP proof                                   token.go
//	  │   └ sign Postern-Assertion                           assertion.go
//	  ├ refused, and neither public nor a preflight?         exemption.go
//	  │   Start a hand-off, or write the error               refusal.go
//	  └ remove the credentials, set the identity headers     scrub.go, identity.go
//	  │
//	Admission: the request's context from here on            admission.go
//	  ├ is cancelled when the credential ends                watch.go
//	  └ keeps the response out of shared caches              private.go
//
// A credential that was seen before costs one hash and one lookup, and its
// request one allocation, the Admission. To keep it so, the functions that
// refuse take the request by value: a pointer would move every request to the heap.
//
// # The hand-off
//
// The session's cookies are for the issuer's host alone. A hand-off gives the
// browser a gate cookie for the same session at the app's origin.
//
//	browser        gate (handoff.go)                  issuer (handoff_issuer.go)
//	  │ GET /page    │                                  │
//	  ├─────────────►│ startHandoff: sets the flow      │
//	  │◄─────────────┤ cookie, signs a request          │
//	  │ GET /login/gate?request=…&uri=…                 │
//	  ├────────────────────────────────────────────────►│ serveHandoff: has the person
//	  │◄────────────────────────────────────────────────┤ sign in or step up, issues a code
//	  │ GET /page?postern_code=…                        │
//	  ├─────────────►│ finishHandoff: redeems the code, │
//	  │◄─────────────┤ sets the gate cookie             │
//	  │ GET /page    │                                  │
//
// The code works once, at one origin, and only with the flow cookie of the
// browser that began the hand-off. With any other code the browser starts over, as
// itself (handoff_finish.go). Both sides count redirects, to end a loop (loop.go).
//
// # Visits
//
// Where `used_by` names the page's origin, the last redirect leads by way of each used
// app (used_by_apps.go). A visit is a hand-off at that app's origin which asks the
// person nothing, and leads on whatever comes of it (handoff_visit.go).
//
//	page ?postern_code ─► app ?postern_page ─► issuer ─► app ?postern_page&postern_code ─► next app, or the page
package gate
