package cli

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/postern-auth/postern/handlers/admin"
	"github.com/postern-auth/postern/internal/directory/allow"
)

func clientCommands() *cobra.Command {
	add := withClientFlags(verb("add <id>", "Creates a client, and shows its secret once", addClient))
	add.Flags().String("profile", "", "oidc, native, external or ctfd (default: oidc)")
	add.Flags().Bool("public", false, "Give it no secret (the default for native)")

	rotate := verb("rotate <id>", "Gives a client a new secret, and shows it once", rotateClientSecret)
	rotate.Flags().String("overlap", "", "How long the old secret goes on working; 0 ends it now (default: 24h)")

	return noun("client", "Manages the apps that may ask for tokens",
		add,
		verb("list", "Lists clients", listClients),
		verb("show <id>", "Shows a client", func(c invocation, args []string) error {
			return callAndPrint(c, http.MethodGet, admin.Path("clients", args[0]), nil, describeClient)
		}),
		withClientFlags(verb("set <id>", "Changes a client", changeClient)),
		rotate,
		verb("rm <id>", "Deletes a client, and ends its codes and grants", func(c invocation, args []string) error {
			return c.remove(admin.Path("clients", args[0]), args[0])
		}),
	)
}

func withClientFlags(cmd *cobra.Command) *cobra.Command {
	flags := cmd.Flags()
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
	allowed, err := ruleFlag(c, "allow", "everyone", (*allow.Rules).Add)
	if err != nil {
		return admin.ClientChange{}, err
	}
	denied, err := ruleFlag(c, "deny", "nobody", (*allow.Deny).Add)
	if err != nil {
		return admin.ClientChange{}, err
	}
	accessTokenSeconds, err := c.optionalSeconds("access-token-lifetime")
	if err != nil {
		return admin.ClientChange{}, err
	}
	return admin.ClientChange{
		Name:                   c.optionalString("name"),
		RedirectURIs:           c.optionalList("redirect-uris"),
		PostLogoutRedirectURIs: c.optionalList("post-logout-redirect-uris"),
		BackchannelLogoutURI:   c.optionalString("backchannel-logout-uri"),
		Scopes:                 c.optionalList("scopes"),
		Grants:                 c.optionalList("grants"),
		Resources:              c.optionalList("resources"),
		SkipConsent:            c.optionalBool("skip-consent"),
		PKCEOptional:           c.optionalBool("pkce-optional"),
		Allow:                  allowed,
		Deny:                   denied,
		AccessTokenSeconds:     accessTokenSeconds,
	}, nil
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

func addClient(c invocation, args []string) error {
	change, err := clientChange(c)
	if err != nil {
		return err
	}
	body := admin.NewClient{ID: args[0], Profile: c.stringFlag("profile"), Public: c.optionalBool("public"), ClientChange: change}
	return callAndPrint(c, http.MethodPost, "/clients", body, describeClient)
}

func listClients(c invocation, _ []string) error {
	header := []string{"ID", "NAME", "PROFILE", "SOURCE", "REDIRECT URIS"}
	return listAndPrint(c, "/clients", url.Values{}, header, func(client admin.Client) []string {
		return []string{client.ID, client.Name, client.Profile, client.Source, strings.Join(client.RedirectURIs, " ")}
	})
}

func changeClient(c invocation, args []string) error {
	change, err := clientChange(c)
	if err != nil {
		return err
	}
	return callAndPrint(c, http.MethodPatch, admin.Path("clients", args[0]), change, describeClient)
}

func rotateClientSecret(c invocation, args []string) error {
	overlap, err := c.optionalSeconds("overlap")
	if err != nil {
		return err
	}
	body := admin.SecretRotation{OverlapSeconds: overlap}
	return callAndPrint(c, http.MethodPost, admin.Path("clients", args[0], "secrets"), body, describeClient)
}

// describeClient leaves out the settings that have their zero value.
func describeClient(client admin.Client) table {
	allowed, _ := json.Marshal(client.Allow) // lists of text cannot fail
	denied, _ := json.Marshal(client.Deny)
	settings := table{
		{"Secret", client.Secret},
		{"Old secret ends", formatTime(client.OldSecretsUntil)},
		{"Name", client.Name},
		{"Profile", client.Profile},
		{"Source", client.Source},
		{"Public", strconv.FormatBool(client.Public)},
		{"Redirect URIs", strings.Join(client.RedirectURIs, " ")},
		{"After sign-out", strings.Join(client.PostLogoutRedirectURIs, " ")},
		{"Back-channel logout", client.BackchannelLogoutURI},
		{"Scopes", strings.Join(client.Scopes, " ")},
		{"Grants", strings.Join(client.Grants, " ")},
		{"Resources", strings.Join(client.Resources, " ")},
		{"Skips consent", strconv.FormatBool(client.SkipConsent)},
		{"PKCE optional", strconv.FormatBool(client.PKCEOptional)},
		{"Allows", string(allowed)},
		{"Denies", string(denied)},
		{"Access tokens last", (time.Duration(client.AccessTokenSeconds) * time.Second).String()},
		{"Lapses", formatTime(client.LapsesAt)},
	}
	zeroValues := []string{"", "false", "never", "{}", "0s"}
	settings = slices.DeleteFunc(settings, func(row []string) bool { return slices.Contains(zeroValues, row[1]) })
	return append(table{{"Id", client.ID}}, settings...)
}
