package console

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
)

// A form carries the values that it was shown with. Only what differs from them
// is saved, so that a page left open does not undo what was changed meanwhile.
const shownField = "shown"

func shownValues(fields []field) string {
	shown := url.Values{}
	for _, f := range fields {
		if f.Kind != "check" {
			shown.Set(f.Name, f.Value)
		} else if f.Checked {
			shown.Set(f.Name, "on")
		}
	}
	return shown.Encode()
}

// edits compares a posted form with what its page showed. Each method returns
// nil for a field that was left alone.
type edits struct {
	*visit
	shown url.Values
}

// edits compares a form that does not say what it showed with the page as it is now.
func (v *visit) edits() (edits, error) {
	encoded := v.r.PostForm.Get(shownField)
	if encoded == "" {
		s, err := v.page.show(v)
		if err != nil {
			return edits{}, err
		}
		if f := s.formFor(v.action("save", "")); f != nil {
			encoded = f.Shown
		}
	}
	shown, err := url.ParseQuery(encoded)
	if err != nil {
		return edits{}, web.Refuse(http.StatusBadRequest, "", "The form is malformed.")
	}
	return edits{visit: v, shown: shown}, nil
}

func (e edits) changedText(name string) *string {
	if e.text(name) == strings.TrimSpace(e.shown.Get(name)) {
		return nil
	}
	return new(e.text(name))
}

func (e edits) changedCheck(name string) *bool {
	if *e.checked(name) == e.shown.Has(name) {
		return nil
	}
	return e.checked(name)
}

// changedList applies what was added and removed on the page to the list as it is now.
func (e edits) changedList(name, separators string, current []string) *[]string {
	shown, typed := split(e.shown.Get(name), separators), split(e.text(name), separators)
	if slices.Equal(shown, typed) {
		return nil
	}
	merged := slices.DeleteFunc(typed, func(value string) bool { return slices.Contains(shown, value) && !slices.Contains(current, value) })
	for _, value := range current {
		if !slices.Contains(shown, value) && !slices.Contains(merged, value) {
			merged = append(merged, value)
		}
	}
	return &merged
}

// saving is the action of a form that edits its page's subject. change returns the body of the PATCH.
func saving[Subject, Change any](change func(e edits, current Subject) Change) action {
	return action{do: func(v *visit) error {
		e, err := v.edits()
		if err != nil {
			return err
		}
		current, err := get[Subject](v, v.resource())
		if err != nil {
			return err
		}
		return v.change(http.MethodPatch, v.resource(), change(e, current))
	}}
}
