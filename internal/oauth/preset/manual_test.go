package preset_test

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/oauth/preset"
)

var update = flag.Bool("update", false, "rewrite the table of presets in the manual")

const (
	manualPath  = "../../../docs/apps.md"
	tableHeader = "| App | `app` | Beside sign-in on the web | Run against the real app |\n|---|---|---|---|\n"
)

func TestTheManualListsEveryPreset(t *testing.T) {
	page, err := os.ReadFile(manualPath)
	if err != nil {
		t.Fatal(err)
	}
	got := regexp.MustCompile(regexp.QuoteMeta(tableHeader) + `(\|.*\n)*`).FindString(string(page))
	want := tableHeader
	for _, p := range preset.All()[1:] {
		names := inBackticks(append([]string{p.ID}, p.Aliases...))
		want += fmt.Sprintf("| [%s](%s) | %s | %s | %s |\n", p.Name, p.Sources[0], names, describeExtras(p), cmp.Or(p.RunAgainst, "No"))
	}
	switch {
	case got == want:
	case got == "":
		t.Errorf("%s has no table that begins with\n%s", manualPath, tableHeader)
	case *update:
		if err := os.WriteFile(manualPath, []byte(strings.Replace(string(page), got, want, 1)), 0o644); err != nil {
			t.Fatal(err)
		}
	default:
		t.Errorf("the table in %s is out of date; run go test ./internal/oauth/preset -update", manualPath)
	}
}

// describeExtras says what a preset gives beside its redirect URIs on the web.
func describeExtras(p *preset.Preset) string {
	var claims []string
	for _, claim := range p.Claims {
		claims = append(claims, claim.Name)
	}
	onLoopback := func(uri string) bool { return strings.HasPrefix(uri, "http://") }
	inOwnScheme := func(uri string) bool { return !strings.HasPrefix(uri, "{url}") && !onLoopback(uri) }

	var sentences []string
	for _, extra := range []struct {
		given    bool
		sentence string
	}{
		{p.Public, "No secret."},
		{slices.ContainsFunc(p.RedirectURIs, inOwnScheme), "Phone apps' URIs."},
		{slices.ContainsFunc(p.RedirectURIs, onLoopback), "Loopback URIs."},
		{len(p.PostLogoutRedirectURIs) > 0, "Return after sign-out."},
		{p.BackchannelLogoutURI != "", "Back-channel logout."},
		{len(p.Scopes) > 0, "Scopes: " + inBackticks(p.Scopes) + "."},
		{len(p.ImpliedScopes) > 0, "Implied scopes: " + inBackticks(p.ImpliedScopes) + "."},
		{len(claims) > 0, "Claims: " + inBackticks(claims) + "."},
	} {
		if extra.given {
			sentences = append(sentences, extra.sentence)
		}
	}
	return strings.Join(sentences, " ")
}

func inBackticks(words []string) string { return "`" + strings.Join(words, "`, `") + "`" }
