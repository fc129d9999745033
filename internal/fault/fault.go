// Package fault is how the rules refuse something, in words that the caller may
// show. Each HTTP surface puts a fault into its own envelope.
package fault

import (
	"errors"
	"fmt"
)

// Kind classifies a refusal.
type Kind int

// The kinds of refusal.
const (
	Invalid Kind = iota + 1
	Unauthenticated
	Forbidden
	NotFound
	Conflict
)

// Error is a refusal. Its message never contains a secret.
type Error struct {
	Kind Kind
	// Code is a stable name for the refusal. It may be empty.
	Code    string
	Message string
	// Cause, if any, is for the log alone.
	Cause error
}

func (e *Error) Error() string { return e.Message }

func (e *Error) Unwrap() error { return e.Cause }

// New returns a refusal without a code of its own.
func New(kind Kind, format string, args ...any) error {
	return &Error{Kind: kind, Message: fmt.Sprintf(format, args...)}
}

// Coded returns a refusal that callers and clients can tell from others.
func Coded(kind Kind, code, message string) error {
	return &Error{Kind: kind, Code: code, Message: message}
}

// Is reports whether err is a refusal of the given kind.
func Is(err error, kind Kind) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Kind == kind
}
