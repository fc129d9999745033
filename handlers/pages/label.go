package pages

import (
	"fmt"
	"html/template"
	"unicode/utf8"

	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/text"
)

const maxTitleLength = 80

// Label is how pages name an app. Any part may be empty.
type Label struct {
	// ID stands for the title and icon in a URL. It is the same on every node.
	ID    string
	Title string
	Icon  template.URL
}

// NewLabel makes a label of a gate's title and an image file's content.
func NewLabel(title string, icon []byte) (Label, error) {
	if utf8.RuneCountInString(title) > maxTitleLength || text.Clean(title) != title {
		return Label{}, fmt.Errorf("title: it must be one line of up to %d characters", maxTitleLength)
	}
	return newLabel(title, "icon", icon)
}

// NewLogo makes a label of a client's logo alone.
func NewLogo(content []byte) (Label, error) { return newLabel("", "logo", content) }

func newLabel(title, imageOption string, content []byte) (Label, error) {
	if title == "" && len(content) == 0 {
		return Label{}, nil
	}
	image, err := imageURL(content)
	if err != nil {
		return Label{}, fmt.Errorf("%s: %w", imageOption, err)
	}
	const idLength = 12
	return Label{ID: secret.Hash(title + "\n" + string(content))[:idLength], Title: title, Icon: image}, nil
}
