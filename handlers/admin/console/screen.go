package console

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/postern-auth/postern/handlers/pages"
)

// screen is the data of the template "admin". Every label in it is the key of a
// message, without its "admin."; every text is shown as it is.
type screen struct {
	Section, Username string
	Nav               []pages.NavItem
	// Title is empty on a list, which takes its section's name.
	Title string
	Done  bool
	// Confirmed says that the person is back from signing in again.
	Confirmed bool
	Error     string
	Cards     []card
}

type card struct {
	Heading, Lead string
	// Subject takes the heading's place.
	Subject string
	Facts   []fact
	Quote   string
	Search  []field
	Table   *table
	Form    *form
	Buttons []button
}

type fact struct {
	Label string
	Value cell
}

type table struct {
	Columns     []string
	Rows        []row
	HasButtons  bool
	First, Next string
}

type row struct {
	Cells  []cell
	Button *button
}

type cell struct {
	Text, URL, Note string
	// Label takes the text's place.
	Label string
	Code  bool
	// Copy, on code, is the element's id, and adds a button that copies it.
	Copy string
	Time *time.Time
	// Unverified marks an email that nobody vouches for.
	Unverified bool
	// Badge is a label, and Tone its class.
	Badge, Tone string
}

// button posts at once, or leads to a page that asks first.
type button struct {
	Label, URL string
	Post       bool
	Danger     bool
}

type form struct {
	Action, Submit string
	// Secondary leaves the page's main action to another form.
	Secondary bool
	Fields    []field
	// Shown is the value of [shownField].
	Shown string
}

type field struct {
	// Name is also its label, as "field.<name>".
	Name, Value, Hint string
	// Kind is "area", "check", "select", or an input's type.
	Kind    string
	Options []string
	// Labelled options are labels, as "<name>.<option>".
	Labelled bool
	Checked  bool
	Required bool
}

func tableOf[T any](items []T, columns []string, describe func(T) row) *table {
	t := &table{Columns: columns}
	for _, item := range items {
		t.Rows = append(t.Rows, describe(item))
	}
	t.HasButtons = slices.ContainsFunc(t.Rows, func(r row) bool { return r.Button != nil })
	return t
}

func cells(c ...cell) row { return row{Cells: c} }

func (r row) with(label, url string) row {
	r.Button = &button{Label: label, URL: url}
	return r
}

func plain(texts ...string) cell { return cell{Text: strings.Join(texts, ", ")} }

func moment(t time.Time) cell { return cell{Time: &t} }

func badge(label, tone string) cell { return cell{Badge: label, Tone: tone} }

func linkTo(section, name string) cell { return cell{Text: name, URL: urlOf(section, name)} }

func copyable(label, text string) fact { return fact{label, cell{Text: text, Code: true, Copy: label}} }

func input(name, value string) field { return field{Name: name, Value: value, Kind: "text"} }

func required(name, hint string) field {
	return field{Name: name, Kind: "text", Hint: hint, Required: true}
}

func commaList(name string, values []string) field {
	return field{Name: name, Value: strings.Join(values, ", "), Kind: "text", Hint: "commas"}
}

func lineList(name string, values []string) field {
	return field{Name: name, Value: strings.Join(values, "\n"), Kind: "area", Hint: "lines"}
}

func checkbox(name string, checked bool) field {
	return field{Name: name, Kind: "check", Checked: checked}
}

// choice always offers the present value, so that saving never changes it unasked.
func choice(name, value string, options ...string) field {
	if value != "" && !slices.Contains(options, value) {
		options = append([]string{value}, options...)
	}
	return field{Name: name, Value: value, Kind: "select", Options: options}
}

func (v *visit) form(do, submit string, fields ...field) *form {
	return &form{Action: v.action(do, ""), Submit: submit, Fields: fields, Shown: shownValues(fields)}
}

func (v *visit) search() []field { return []field{input("q", v.r.URL.Query().Get("q"))} }

// asking returns a button for an action that asks first.
func (v *visit) asking(do string) button {
	return button{Label: do, URL: v.action(do, ""), Danger: true}
}

func (v *visit) posting(do string) button {
	return button{Label: do, URL: v.action(do, ""), Post: true}
}

func (s *screen) formFor(action string) *form {
	for _, c := range s.Cards {
		if c.Form != nil && c.Form.Action == action {
			return c.Form
		}
	}
	return nil
}

func (s *screen) keepTyped(action string, typed url.Values) {
	posted := s.formFor(action)
	if posted == nil {
		return
	}
	posted.Shown = cmp.Or(typed.Get(shownField), posted.Shown)
	for i := range posted.Fields {
		f := &posted.Fields[i]
		f.Value, f.Checked = typed.Get(f.Name), typed.Has(f.Name)
	}
}
