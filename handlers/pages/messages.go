package pages

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/text/language"
)

const fallbackLanguage = "en"

// catalog holds messages/<language>/*.json, merged. A message is a format for
// fmt.Sprintf, and always plain text.
type catalog struct {
	languages []string
	texts     map[string]map[string]string
	matcher   language.Matcher
}

func loadCatalog() (*catalog, error) {
	dirs, err := files.ReadDir("messages")
	if err != nil {
		return nil, err
	}
	c := &catalog{languages: []string{fallbackLanguage}, texts: map[string]map[string]string{}}
	tags := []language.Tag{language.Make(fallbackLanguage)}
	for _, dir := range dirs {
		contents, err := readAll("messages/" + dir.Name() + "/*.json")
		if err != nil {
			return nil, err
		}
		texts := map[string]string{}
		for _, content := range contents {
			if err := json.Unmarshal([]byte(content), &texts); err != nil {
				return nil, fmt.Errorf("messages for %s: %w", dir.Name(), err)
			}
		}
		if c.texts[dir.Name()] = texts; dir.Name() != fallbackLanguage {
			c.languages, tags = append(c.languages, dir.Name()), append(tags, language.Make(dir.Name()))
		}
	}
	c.matcher = language.NewMatcher(tags)
	return c, nil
}

// Languages lists the languages of the pages.
func (p *Renderer) Languages() []string { return slices.Clone(p.messages.languages) }

type localesKey struct{}

// WithLocales gives a request the ui_locales of the flow that it is part of.
func WithLocales(r *http.Request, locales string) *http.Request {
	return r.WithContext(context.WithValue(r.Context(), localesKey{}, locales))
}

func (c *catalog) choose(r *http.Request) string {
	const longestList = 256
	fromFlow, _ := r.Context().Value(localesKey{}).(string)
	commas := func(list string) string { return strings.Join(strings.Fields(list), ",") }
	for _, list := range []string{commas(fromFlow), commas(r.URL.Query().Get("ui_locales")), r.Header.Get("Accept-Language")} {
		wanted, _, _ := language.ParseAcceptLanguage(list[:min(len(list), longestList)])
		for _, tag := range wanted {
			if _, i, confidence := c.matcher.Match(tag); confidence >= language.High {
				return c.languages[i]
			}
		}
	}
	return fallbackLanguage
}

func (c *catalog) has(key string) bool { return c.texts[fallbackLanguage][key] != "" }

func (c *catalog) text(language, key string, args ...any) (string, error) {
	for _, l := range []string{language, fallbackLanguage} {
		if format, found := c.texts[l][key]; found {
			return fmt.Sprintf(format, args...), nil
		}
	}
	return "", fmt.Errorf("there is no message %q", key)
}
