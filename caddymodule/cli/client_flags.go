package cli

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/postern-auth/postern/caddymodule/internal/placeholder"
	"github.com/postern-auth/postern/handlers/admin"
	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/oauth/customclaim"
)

func withClientFlags(cmd *cobra.Command) *cobra.Command {
	flags := cmd.Flags()
	flags.String("app", "", "A preset that 'client presets' lists, like immich or generic")
	flags.String("url", "", "That app's address, like https://photos.example.com")
	flags.String("logo", "", `An image file for the consent page and the app's tile; "" removes it`)
	flags.String("jwks-url", "", "Where it publishes the keys that take the place of a secret")
	flags.String("jwks", "", "Those keys themselves: JSON, a file's path, or {file.X}")
	flags.Bool("http-redirects", false, "Allow redirect URIs with plain HTTP beyond loopback")
	flags.StringSlice("implied-scopes", nil, "All scopes that it is granted unasked")
	flags.StringArray("claim", nil, `A claim, like "role map { group staff admin; default user }"; repeatable; "none" lifts all`)
	flags.Bool("require-par", false, "Accept only pushed authorization requests")
	flags.String("refresh-grace", "", "How long a repeated refresh gets the same new token (default: 0; with --app, 10s)")
	flags.String("name", "", "The name on the consent page")
	flags.StringSlice("redirect-uris", nil, "All addresses that codes may go to, with commas")
	flags.StringSlice("post-logout-redirect-uris", nil, "All addresses to return to after signing out")
	flags.String("backchannel-logout-uri", "", "Where logout tokens are posted")
	flags.StringSlice("scopes", nil, "All scopes that it may ask for")
	flags.StringSlice("grants", nil, "Any of authorization_code, refresh_token, client_credentials, device_code")
	flags.StringSlice("resources", nil, "All resources that it may have tokens for")
	flags.Bool("skip-consent", false, "Leave out the consent page")
	flags.Bool("pkce-optional", false, "Let a client with a secret do without PKCE")
	flags.StringArray("allow", nil, `Who may use it, like "group staff"; repeatable; "everyone" lifts all rules`)
	flags.StringArray("deny", nil, `Who may never use it, like "group guests"; repeatable; "nobody" lifts these rules`)
	flags.String("access-token-lifetime", "", "Like 15m; 0 means the default")
	return cmd
}

func clientChange(c invocation) (admin.ClientChange, error) {
	change := admin.ClientChange{
		Name:                   c.optionalString("name"),
		App:                    c.optionalString("app"),
		AppURL:                 c.optionalString("url"),
		JWKSURL:                c.optionalString("jwks-url"),
		RedirectURIs:           c.optionalList("redirect-uris"),
		PostLogoutRedirectURIs: c.optionalList("post-logout-redirect-uris"),
		HTTPRedirects:          c.optionalBool("http-redirects"),
		BackchannelLogoutURI:   c.optionalString("backchannel-logout-uri"),
		Scopes:                 c.optionalList("scopes"),
		ImpliedScopes:          c.optionalList("implied-scopes"),
		Grants:                 c.optionalList("grants"),
		Resources:              c.optionalList("resources"),
		SkipConsent:            c.optionalBool("skip-consent"),
		PKCEOptional:           c.optionalBool("pkce-optional"),
		RequirePAR:             c.optionalBool("require-par"),
	}
	err := cmp.Or(c.refuseEmpty("jwks-url"), c.refuseEmpty("jwks"))
	if err != nil {
		return change, err
	}
	if change.Allow, err = ruleFlag(c, "allow", "everyone", (*allow.Rules).Add); err != nil {
		return change, err
	}
	if change.Deny, err = ruleFlag(c, "deny", "nobody", (*allow.Deny).Add); err != nil {
		return change, err
	}
	if change.AccessTokenSeconds, err = c.optionalSeconds("access-token-lifetime"); err != nil {
		return change, err
	}
	if change.RefreshGraceSeconds, err = c.optionalSeconds("refresh-grace"); err != nil {
		return change, err
	}
	if change.Claims, err = claimFlag(c); err != nil {
		return change, err
	}
	if change.JWKS, err = jwksFlag(c); err != nil {
		return change, err
	}
	change.Logo, err = logoFlag(c)
	return change, err
}

// claimFlag returns nil if the command line left --claim out.
func claimFlag(c invocation) (*[]customclaim.Claim, error) {
	if !c.Flags().Changed("claim") {
		return nil, nil
	}
	lines := flagValue("claim", c.Flags().GetStringArray)
	if len(lines) == 0 { // as from an unset shell variable
		return nil, errors.New(`--claim is empty; give a claim, or "none" to lift all`)
	}
	if slices.Equal(lines, []string{"none"}) {
		lines = nil
	}
	claims, err := admin.ParseClaims(lines)
	if err != nil {
		return nil, fmt.Errorf("--claim: %w", err)
	}
	return claims, nil
}

// jwksFlag never quotes its value, which may be a private key by mistake.
func jwksFlag(c invocation) (json.RawMessage, error) {
	value, err := placeholder.Expand("--jwks", c.stringFlag("jwks"))
	if err != nil || value == "" {
		return nil, err
	}
	keys := []byte(value)
	if isPath := !strings.HasPrefix(strings.TrimSpace(value), "{"); isPath {
		if keys, err = readSmallFile(value, web.DefaultMaxBody); err != nil {
			return nil, fmt.Errorf("--jwks is neither JSON nor a file that can be read: %w", err)
		}
	}
	keys = bytes.TrimSpace(bytes.TrimPrefix(keys, []byte("\ufeff")))
	if !json.Valid(keys) || keys[0] != '{' {
		return nil, errors.New(`--jwks: must be a JSON Web Key Set, like {"keys": [...]}`)
	}
	return keys, nil
}

// logoFlag returns the file in base64, or nil if the command line left --logo out.
func logoFlag(c invocation) (*string, error) {
	path := c.optionalString("logo")
	if path == nil || *path == "" {
		return path, nil
	}
	image, err := readSmallFile(*path, pages.MaxImageSize)
	if err != nil {
		return nil, fmt.Errorf("--logo %s: %w", *path, err)
	}
	return new(base64.StdEncoding.EncodeToString(image)), nil
}

// readSmallFile refuses a file that is empty or beyond a limit. Its errors leave the path out.
func readSmallFile(path string, limit int) ([]byte, error) {
	file, err := os.Open(filepath.Clean(path))
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	switch {
	case err != nil:
		return nil, errors.Unwrap(err)
	case len(content) == 0:
		return nil, errors.New("the file is empty")
	case len(content) > limit:
		return nil, fmt.Errorf("the file is larger than %d KiB", limit>>10)
	}
	return content, nil
}

// ruleFlag reads --allow or --deny, and returns nil if the command line left it out.
// noRules is the word that stands for none.
func ruleFlag[Rules any](c invocation, name, noRules string, add func(*Rules, string, ...string) error) (*Rules, error) {
	if !c.Flags().Changed(name) {
		return nil, nil
	}
	lines := flagValue(name, c.Flags().GetStringArray)
	rules := new(Rules)
	if slices.Equal(lines, []string{noRules}) {
		return rules, nil
	}
	// pflag reads "", as from an unset shell variable, as no lines. That must not let everyone in.
	if len(lines) == 0 {
		lines = []string{""}
	}
	for _, line := range lines {
		field, values, _ := strings.Cut(strings.TrimSpace(line), " ")
		if err := add(rules, field, strings.Fields(values)...); err != nil {
			return nil, fmt.Errorf("--%s: %w", name, err)
		}
	}
	return rules, nil
}
