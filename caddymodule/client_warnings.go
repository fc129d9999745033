package caddymodule

import (
	"regexp"

	"github.com/postern-auth/postern/caddymodule/internal/placeholder"
	"github.com/postern-auth/postern/internal/oauth/client"
)

// variableLike finds what was meant to name a variable, as {ENV.X}, ${X} and $X were.
var variableLike = regexp.MustCompile(`^(\$?\{[\w./-]+\}|\$[A-Z_][A-Z0-9_]*)$`)

// warnOfClients logs what is probably a slip. built has a client for each of the config's, in the same order.
func (a *App) warnOfClients(built []*client.Client) {
	for i, config := range a.Clients {
		problems := built[i].Warnings()
		if variableLike.MatchString(config.Secret) && !placeholder.In(config.Secret) {
			problems = append(problems, "`secret` looks like a variable, but is not expanded, so that text is the secret; write {env.NAME} or {file.PATH}")
		}
		for _, problem := range problems {
			a.log.Warn(problem, "client", config.ID)
		}
	}
}
