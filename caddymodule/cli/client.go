package cli

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/postern-auth/postern/handlers/admin"
	"github.com/postern-auth/postern/internal/oauth/preset"
)

func clientCommands() *cobra.Command {
	add := withClientFlags(verb("add <id>", "Creates a client, and shows its secret once", addClient))
	add.Flags().String("profile", "", "oidc, native, external or ctfd (default: oidc)")
	add.Flags().Bool("public", false, "Give it no secret (the default for native, and for an app that cannot keep one)")

	rotate := verb("rotate <id>", "Gives a client a new secret, and shows it once", rotateClientSecret)
	rotate.Flags().String("overlap", "", "How long the old secret goes on working; 0 ends it now (default: 24h)")

	return noun("client", "Manages the apps that may ask for tokens",
		add,
		verb("presets", "Lists the apps that --app knows; needs no running Caddy", listPresets),
		verb("list", "Lists clients", listClients),
		verb("show <id>", "Shows a client", func(c invocation, args []string) error {
			return c.callAndPrintClient(http.MethodGet, admin.Path("clients", args[0]), nil)
		}),
		withClientFlags(verb("set <id>", "Changes a client", changeClient)),
		rotate,
		verb("rm <id>", "Deletes a client, and ends its codes and grants", func(c invocation, args []string) error {
			return c.remove(admin.Path("clients", args[0]), args[0])
		}),
	)
}

func addClient(c invocation, args []string) error {
	change, err := clientChange(c)
	if err != nil {
		return err
	}
	body := admin.NewClient{ID: args[0], Profile: c.stringFlag("profile"), Public: c.optionalBool("public"), ClientChange: change}
	return c.callAndPrintClient(http.MethodPost, "/clients", body)
}

func listClients(c invocation, _ []string) error {
	header := []string{"ID", "NAME", "PROFILE", "SOURCE", "REDIRECT URIS"}
	return listAndPrint(c, "/clients", url.Values{}, header, func(client admin.Client) []string {
		return []string{client.ID, client.Name, client.Profile, client.Source, strings.Join(client.RedirectURIs, " ")}
	})
}

func listPresets(c invocation, _ []string) error {
	row := func(p *preset.Preset) []string {
		return []string{p.ID, cmp.Or(p.Name, "Any other web app"), cmp.Or(p.RunAgainst, "-")}
	}
	return c.print(preset.All(), tableOf([]string{"PRESET", "APP", "RUN AGAINST"}, row, preset.All()...))
}

func changeClient(c invocation, args []string) error {
	change, err := clientChange(c)
	if err != nil {
		return err
	}
	return c.callAndPrintClient(http.MethodPatch, admin.Path("clients", args[0]), change)
}

func rotateClientSecret(c invocation, args []string) error {
	overlap, err := c.optionalSeconds("overlap")
	if err != nil {
		return err
	}
	body := admin.SecretRotation{OverlapSeconds: overlap}
	return c.callAndPrintClient(http.MethodPost, admin.Path("clients", args[0], "secrets"), body)
}
