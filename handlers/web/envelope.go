package web

import (
	"net/http"
	"time"
)

// The envelope of /api/auth and /api/account-claim.
type (
	success[T any] struct {
		Success  bool     `json:"success"`
		Data     T        `json:"data"`
		Metadata metadata `json:"metadata"`
	}
	failure struct {
		Success  bool     `json:"success"`
		Error    problem  `json:"error"`
		Metadata metadata `json:"metadata"`
	}
	problem struct {
		Code    string `json:"code"`
		Message string `json:"message"`
	}
	metadata struct {
		Timestamp Timestamp `json:"timestamp"`
		RequestID string    `json:"requestId,omitempty"`
	}
)

// Timestamp is a time that is written as JavaScript writes it.
type Timestamp time.Time

// MarshalText implements [encoding.TextMarshaler].
func (t Timestamp) MarshalText() ([]byte, error) {
	return time.Time(t).UTC().AppendFormat(nil, "2006-01-02T15:04:05.000Z"), nil
}

// Succeed writes {success, data, metadata}.
func Succeed[T any](w http.ResponseWriter, status int, data T) error {
	return JSON(w, status, success[T]{Success: true, Data: data, Metadata: metadata{Timestamp: Timestamp(time.Now())}})
}

// Fail is the [Envelope] that goes with [Succeed].
func Fail(w http.ResponseWriter, _ *http.Request, e *Error) {
	_ = JSON(w, e.Status, failure{
		Error:    problem{Code: e.Name(), Message: e.Message},
		Metadata: metadata{Timestamp: Timestamp(time.Now()), RequestID: e.RequestID},
	})
}

// PlainError is the body of an error on routes that have no envelope of their own.
type PlainError struct {
	Error     string `json:"error"`
	Code      string `json:"code"`
	RequestID string `json:"request_id,omitempty"`
}

// FailPlainly is the [Envelope] that writes a [PlainError].
func FailPlainly(w http.ResponseWriter, _ *http.Request, e *Error) {
	_ = JSON(w, e.Status, PlainError{Error: e.Message, Code: e.Name(), RequestID: e.RequestID})
}
