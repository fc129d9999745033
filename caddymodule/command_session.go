package caddymodule

import (
	"errors"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/postern-auth/postern/handlers/admin"
)

func init() { nouns = append(nouns, sessionCommands) }

func sessionCommands() *cobra.Command {
	revoke := verb("revoke <username> [id]", "Ends one of an account's sessions, or all", revokeSession)
	revoke.Args = cobra.RangeArgs(1, 2)
	revoke.Flags().Bool("all", false, "End every session of the account")

	return noun("session", "Lists and ends browser sessions",
		verb("list <username>", "Lists an account's sessions", func(c cli, args []string) error {
			header := []string{"ID", "METHOD", "ADDRESS", "LAST USED", "BROWSER"}
			return listAndPrint(c, admin.Path("users", args[0], "sessions"), url.Values{}, header, func(s admin.Session) []string {
				return []string{s.ID, s.Method, s.Address, formatTime(s.LastUsedAt), s.UserAgent}
			})
		}),
		revoke,
	)
}

func revokeSession(c cli, args []string) error {
	switch all, _ := c.Flags().GetBool("all"); {
	case all == (len(args) == 2):
		return errors.New("give either a session's id, from `session list`, or --all")
	case all:
		return c.remove(admin.Path("users", args[0], "sessions"), "every session of "+args[0])
	}
	return c.remove(admin.Path("users", args[0], "sessions", args[1]), "session "+args[1])
}
