package grant

import (
	"slices"

	"github.com/postern-auth/postern/internal/fault"
)

// ErrRepeated refuses a form that is sent again, as by a reload. Its owner would
// not know that the first token still works.
var ErrRepeated = fault.New(fault.Conflict, "this form has made its token already")

// NewestID returns the id of the newest token, or a text that sorts before every id.
func NewestID(tokens []*PersonalToken) string {
	newest := "0"
	for _, t := range tokens {
		newest = max(newest, t.ID) // ids are UUIDs of version 7, which sort by time
	}
	return newest
}

// repeats reports whether another token is like this draft, and was made after the draft's form was shown.
func (t *PersonalToken) repeats(other *PersonalToken) bool {
	isNewer := t.Seen != "" && other.ID > t.Seen
	return isNewer && other.Name == t.Name && slices.Equal(other.Origins, t.Origins) && slices.Equal(other.Scopes, t.Scopes)
}
