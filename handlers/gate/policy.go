package gate

import "github.com/postern-auth/postern/internal/access"

// Policy returns what the gate demands of a caller. It must not be changed.
func (g *Gate) Policy() *access.Policy { return &g.policy }
