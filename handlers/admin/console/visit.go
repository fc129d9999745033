package console

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/postern-auth/postern/handlers/admin"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
)

const pageSize = "50"

// visit is one request to the console.
type visit struct {
	*console
	w      http.ResponseWriter
	r      *http.Request
	caller *access.Caller
	page   *page
	// name is the thing whose page this is, and item a row of it that an action is for.
	section, name, item string
}

// pathOf returns the path of a thing or, without its name, of its section.
func pathOf(section, name string) string {
	if name == "" {
		return admin.Path(section)
	}
	return admin.Path(section, name)
}

func urlOf(section, name string) string { return root + pathOf(section, name) }

// resource returns the API path of this page's subject, or of something below it.
func (v *visit) resource(below ...string) string {
	return pathOf(v.section, v.name) + admin.Path(below...)
}

// row returns the API path of the item. A missing one never names the whole list.
func (v *visit) row(list ...string) string { return v.resource(list...) + admin.Path(v.item) }

func (v *visit) here() string { return urlOf(v.section, v.name) }

func (v *visit) action(do, item string) string {
	query := url.Values{"do": {do}}
	if item != "" {
		query.Set("item", item)
	}
	return web.AppendQuery(v.here(), query)
}

func (v *visit) call(method, path string, body, into any) error {
	return v.api.Call(v.r.Context(), v.caller, method, path, body, into)
}

func get[T any](v *visit, path string) (T, error) {
	var reply T
	err := v.call(http.MethodGet, path, nil, &reply)
	return reply, err
}

// listing makes a table of one page of a list, passing the filters on from the query.
func listing[T any](v *visit, path string, columns []string, describe func(T) row, filters ...string) (*table, error) {
	asked, query := v.r.URL.Query(), url.Values{}
	for _, name := range append(filters, "after") {
		if value := strings.TrimSpace(asked.Get(name)); value != "" {
			query.Set(name, value)
		}
	}
	page, err := get[admin.Page[T]](v, web.AppendQuery(path+"?limit="+pageSize, query))
	t := tableOf(page.Items, columns, describe)
	if query.Has("after") {
		query.Del("after")
		t.First = web.AppendQuery(v.here(), query)
	}
	if page.Next != "" {
		query.Set("after", page.Next)
		t.Next = web.AppendQuery(v.here(), query)
	}
	return t, err
}

// change calls the API and returns to the page.
func (v *visit) change(method, path string, body any) error {
	return v.finishAt(v.here(), v.call(method, path, body, nil))
}

func (v *visit) finishAt(target string, err error) error {
	if err != nil {
		return err
	}
	return web.Redirect(v.w, v.r, target+"?done")
}

// create adds to this section, and opens the new thing's page.
func (v *visit) create(name string, body any) error {
	return v.finishAt(urlOf(v.section, name), v.call(http.MethodPost, v.resource(), body, nil))
}

// deletion is the action that removes a page's subject.
func deletion(confirm string) action {
	return action{confirm: confirm, do: func(v *visit) error {
		return v.finishAt(urlOf(v.section, ""), v.call(http.MethodDelete, v.resource(), nil, nil))
	}}
}

// rowDeletion is the action that removes an item from a list below a page's subject.
func rowDeletion(confirm, list string) action {
	return action{confirm: confirm, do: func(v *visit) error { return v.change(http.MethodDelete, v.row(list), nil) }}
}

type secretPage struct {
	// Message names the messages "admin.<key>.title" and "admin.<key>".
	Message, Subject, Secret, Next string
}

// showOnce shows a secret that is not kept.
func (v *visit) showOnce(message, subject, secret, next string) error {
	return v.site.Pages.Render(v.w, v.r, http.StatusOK, "admin-secret", secretPage{Message: message, Subject: subject, Secret: secret, Next: next})
}

func (v *visit) text(name string) string { return strings.TrimSpace(v.r.PostForm.Get(name)) }

func (v *visit) checked(name string) *bool { return new(v.r.PostForm.Has(name)) }

const (
	byCommas = ","
	bySpaces = " \r\n"
)

// split reads a field that lists things, with any of the separators between them.
func split(text, separators string) []string {
	values := []string{}
	for value := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
		if value = strings.TrimSpace(value); value != "" {
			values = append(values, value)
		}
	}
	return values
}

func (v *visit) commas(name string) *[]string { return new(split(v.text(name), byCommas)) }

func (v *visit) words(name string) *[]string { return new(split(v.text(name), bySpaces)) }
