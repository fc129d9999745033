package gate

import (
	"context"
	"strings"
	"sync/atomic"
	"time"

	"github.com/postern-auth/postern/internal/directory"
)

const placeholderPrefix = "http.auth.user."

// Admission is a request that a gate let through. It is also the request's context
// from there on, which is cancelled when the credential ends.
type Admission struct {
	parent context.Context
	gate   *Gate
	// caller is nil for an anonymous request.
	caller     *cachedCaller
	credential credential
	// watch is set once somebody waits on the context, or else by End, to neverWatched.
	watch atomic.Pointer[watch]

	// outer and inner are the admissions of the gates before and after this gate.
	outer, inner *Admission
	// These are for an inner gate, which finds the credentials gone from the headers.
	cookies       []string
	authorization string
	extras        *extras

	proofChecked     bool
	wantsEventStream bool
	// notForEveryone says that some other client would have been refused.
	notForEveryone bool

	// These are room for the response's writer and the identity headers' values,
	// which would otherwise be allocations of their own.
	privateWriter PrivateWriter
	headerValues  []string
}

const (
	// fewHeaders is room for `send username email groups`.
	fewHeaders = 3
	// manyHeaders is room for the standard headers and all of an account's attributes.
	manyHeaders = sentFieldCount + directory.MaxAttributes
)

// newAdmission allocates the admission and its headerValues as one. The garbage
// collector's work grows with the size, so a gate that sends few headers takes less.
func (g *Gate) newAdmission(parent context.Context) *Admission {
	var a *Admission
	switch sent := len(g.headers.send); {
	case sent <= fewHeaders:
		room := new(struct {
			Admission
			values [fewHeaders]string
		})
		a = &room.Admission
		a.headerValues = room.values[:0]
	case sent > int(sentFieldCount) && g.headers.sendsAttributes:
		room := new(struct {
			Admission
			values [manyHeaders]string
		})
		a = &room.Admission
		a.headerValues = room.values[:0]
	default:
		room := new(struct {
			Admission
			values [sentFieldCount]string
		})
		a = &room.Admission
		a.headerValues = room.values[:0]
	}
	a.gate = g
	a.parent = parent
	return a
}

// extras are kept apart, so that most requests need no room for them.
type extras struct {
	// These are the values of DPoP, Proxy-Authorization and `token_header`.
	proofs, proxyAuthorization, tokenHeader []string

	assertion string
}

type admissionKey struct{}

// inherit links the admission to that of an outer gate, if there is one, and gives
// the request back the credentials that the outer gate removed.
func (a *Admission) inherit(req *request) {
	outer, _ := a.parent.Value(admissionKey{}).(*Admission)
	if outer == nil {
		return
	}
	a.outer = outer
	outer.inner = a
	req.cookies = outer.cookies
	a.proofChecked = outer.proofChecked
	if outer.authorization != "" {
		req.authorization = []string{outer.authorization}
		req.authorizationIsInherited = true
		a.authorization = outer.authorization
	}
	if outer.extras == nil {
		return
	}
	req.proofs = firstNonNil(outer.extras.proofs, req.proofs)
	req.proxyAuthorization = firstNonNil(outer.extras.proxyAuthorization, req.proxyAuthorization)
	req.tokenHeader = firstNonNil(req.tokenHeader, outer.extras.tokenHeader)
}

func firstNonNil(a, b []string) []string {
	if a != nil {
		return a
	}
	return b
}

func (a *Admission) setCaller(result *checkResult) {
	a.caller = result.caller
	a.credential = result.credential
}

// saveForInnerGates keeps what is about to be removed from the request, and the
// assertion that the app gets: this gate's, or else an outer gate's.
func (a *Admission) saveForInnerGates(req *request, result *checkResult) {
	a.cookies = req.cookies
	if req.token.isForGate() && req.token.isInAuthorization() {
		a.authorization = req.authorization[0]
	}
	if result.proofChecked {
		a.proofChecked = true
	}
	assertion := result.assertion
	sameCredential := a.outer != nil && a.outer.credential.text == a.credential.text
	if assertion == "" && sameCredential {
		assertion = a.outer.assertion()
	}
	hasRareHeader := req.proofs != nil || req.proxyAuthorization != nil || req.tokenHeader != nil
	if hasRareHeader || assertion != "" {
		a.extras = &extras{
			proofs:             req.proofs,
			proxyAuthorization: req.proxyAuthorization,
			tokenHeader:        req.tokenHeader,
			assertion:          assertion,
		}
	}
}

// admittedAnother reports whether this gate or a gate before it admitted somebody
// else. The app is told of one caller, whom every gate must have admitted. a may be nil.
func (a *Admission) admittedAnother(caller *cachedCaller, cred credential) bool {
	for ; a != nil; a = a.outer {
		if a.caller == nil {
			continue
		}
		// Two `trust` blocks may give the subject of one token different prefixes.
		if a.credential.text == cred.text {
			continue
		}
		if !a.caller.sameAs(caller) {
			return true
		}
	}
	return false
}

// hasCheckedProof reports whether the request's DPoP proof has been accepted. A
// proof works once, so all the gates on a request share one check. a may be nil.
func (a *Admission) hasCheckedProof() bool { return a != nil && a.proofChecked }

func (a *Admission) assertion() string {
	if a.extras == nil || a.caller == nil {
		return ""
	}
	return a.extras.assertion
}

// Placeholder gives the value of {http.auth.user.*}, as the last gate saw it.
// Every field is known, and is empty where there is no caller.
func (a *Admission) Placeholder(key string) (any, bool) {
	name, ours := strings.CutPrefix(key, placeholderPrefix)
	if !ours {
		return nil, false
	}
	last := a
	for last.inner != nil {
		last = last.inner
	}
	attribute, isAttribute := strings.CutPrefix(name, directory.AttributePrefix)
	f, isField := fieldNamed(name)
	switch {
	case !isField && !isAttribute:
		return "", false
	case last.caller == nil:
		return "", true
	case isAttribute:
		return last.caller.attributes[attribute], true
	}
	return last.gate.sentValue(last.caller, f, last.outer), true
}

// End stops watching the credential.
func (a *Admission) End() {
	if a.watch.CompareAndSwap(nil, neverWatched) {
		return
	}
	if w := a.watch.Load(); w != neverWatched {
		w.stop()
	}
}

// currentContext returns the watch's context once there is a watch, and else the parent.
func (a *Admission) currentContext() context.Context {
	if w := a.watch.Load(); w != nil && w != neverWatched {
		return w.ctx
	}
	return a.parent
}

// Done implements [context.Context]. The watch begins at the first call, so a
// handler that never waits pays nothing for it.
func (a *Admission) Done() <-chan struct{} {
	if a.caller != nil && a.watch.Load() == nil {
		a.startWatch()
	}
	return a.currentContext().Done()
}

// Err implements [context.Context].
func (a *Admission) Err() error { return a.currentContext().Err() }

// Deadline implements [context.Context].
func (a *Admission) Deadline() (time.Time, bool) { return a.parent.Deadline() }

// Value implements [context.Context].
func (a *Admission) Value(key any) any {
	if key == (admissionKey{}) {
		return a
	}
	return a.currentContext().Value(key)
}
