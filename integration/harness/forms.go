package harness

import (
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/html"
)

// Press submits the form whose button has this label, or follows the link that
// has it, and follows redirects. fields are names and values to type in.
func (c *Client) Press(page *Response, label string, fields ...string) *Response {
	c.T.Helper()
	return c.Follow(c.PressOnce(page, label, fields...))
}

// PressOnce is Press without following redirects.
func (c *Client) PressOnce(page *Response, label string, fields ...string) *Response {
	c.T.Helper()
	method, target, form := page.Control(label)
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	if method == http.MethodPost {
		return c.PostForm(target.String(), form, "Accept", "text/html", "Origin", page.URL.Scheme+"://"+page.URL.Host)
	}
	if len(form) > 0 {
		target.RawQuery = form.Encode()
	}
	return c.Load(target.String())
}

// Control returns what the first button or link with this exact label would send.
func (r *Response) Control(label string) (method string, target *url.URL, form url.Values) {
	r.t.Helper()
	document, err := html.Parse(strings.NewReader(r.Body))
	Must(r.t, err)
	for node := range document.Descendants() {
		if node.Type != html.ElementNode || node.Data != "a" && node.Data != "button" || textOf(node) != label {
			continue
		}
		method, form = http.MethodGet, url.Values{}
		reference, _ := attribute(node, "href")
		for parent := range node.Ancestors() {
			if parent.Data == "form" && node.Data == "button" {
				method, _ = attribute(parent, "method")
				reference, _ = attribute(parent, "action")
				form = fieldsOf(parent, node)
			}
		}
		target, err = r.URL.Parse(reference)
		Must(r.t, err)
		return strings.ToUpper(method), target, form
	}
	r.Expect(0, "a button or link: "+label)
	return "", nil, nil
}

func fieldsOf(form, pressed *html.Node) url.Values {
	fields := url.Values{}
	for node := range form.Descendants() {
		name, named := attribute(node, "name")
		value, _ := attribute(node, "value")
		kind, _ := attribute(node, "type")
		_, checked := attribute(node, "checked")
		switch {
		case !named, node.Data == "button" && node != pressed, (kind == "checkbox" || kind == "radio") && !checked:
		case node.Data == "textarea":
			fields.Add(name, textOf(node))
		case node.Data == "select":
			for option := range node.Descendants() {
				if _, selected := attribute(option, "selected"); option.Data == "option" && (selected || !fields.Has(name)) {
					value, _ = attribute(option, "value")
					fields.Set(name, value)
				}
			}
		default:
			fields.Add(name, value)
		}
	}
	return fields
}

func attribute(node *html.Node, name string) (string, bool) {
	for _, a := range node.Attr {
		if a.Key == name {
			return a.Val, true
		}
	}
	return "", false
}

func textOf(node *html.Node) string {
	var words []string
	for inner := range node.Descendants() {
		if inner.Type == html.TextNode {
			words = append(words, strings.Fields(inner.Data)...)
		}
	}
	return strings.Join(words, " ")
}
