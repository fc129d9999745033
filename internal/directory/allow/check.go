package allow

import (
	"errors"
	"fmt"
)

// ErrNotAllowed refuses a caller whom no `deny` line names and no `allow` line admits.
var ErrNotAllowed = errors.New("no `allow` line admits it")

// Check says why a gate's or a client's rules refuse a caller, or returns nil.
// The error is [ErrNotAllowed] or a [*DeniedError].
func Check(allowed *Rules, denied *Deny, s *Subject) error {
	if refusal := denied.refusal(s); refusal != nil {
		return refusal
	}
	if !allowed.Admits(s) {
		return ErrNotAllowed
	}
	return nil
}

// DeniedError refuses a caller because of a `deny` line. Its words are for the log.
type DeniedError struct {
	rule     string
	kind     Kind
	username string
	// trait is what the rule matched. It is zero for one of the caller's plain names.
	trait Trait
}

func (e *DeniedError) Error() string {
	refusal := fmt.Sprintf("`%s` refuses %q", e.rule, e.username)
	switch {
	case e.trait.Unread != "" && e.kind == Foreign:
		return fmt.Sprintf("%s, since the token's %ss could not be read; have the issuer put them into it as a list of strings",
			refusal, e.trait.Field)
	case e.trait.Unread != "":
		return fmt.Sprintf("%s, since the account's groups at provider %s were not read at its last sign-in there; "+
			"the next one asks for them, and logs a warning if the provider does not give them", refusal, e.trait.Unread)
	case e.trait.Field == FieldEmail && e.kind == User:
		return refusal + " by an unverified or former email; `caddy postern user set --email` replaces those"
	}
	return refusal
}

// UnreadProvider returns the provider at which a new sign-in may lift a refusal
// by [Check]. It is empty for any other error.
func UnreadProvider(err error) string {
	denied, ok := errors.AsType[*DeniedError](err)
	if !ok || denied.kind != User {
		return ""
	}
	return denied.trait.Unread
}
