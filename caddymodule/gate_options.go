package caddymodule

import (
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	"github.com/postern-auth/postern/caddymodule/internal/placeholder"
	"github.com/postern-auth/postern/handlers/gate"
	"github.com/postern-auth/postern/internal/access/trust"
)

// parseGateOptions reads a gate's block.
//
//	postern_gate|postern_forward_auth [<matcher>] {
//		allow role|group|user|email|domain|org|service <value…>
//		deny role|group|user|email|domain|org <value…>
//		require mfa
//		require network <range…>
//		require scope <scope…>
//		scope_covers <broad> <narrow…>
//		clients <id…>
//		external_clients
//		resource <url>
//		trust <issuer> { … }
//		public <path…>
//		public_when { <matchers> }
//		preflight
//		basic
//		token_header <Name>
//		send <field…>
//		send_groups <pattern…>
//		header <Name> <field>|attr.<key>
//		assertion
//		forward_token
//		shared_cache
//		origins <url…>
//		used_by <origin…>
//		title <text>
//		icon <file>
//	}
func parseGateOptions(d *caddyfile.Dispenser, o *gate.Options, matchers *GateMatchers) error {
	d.Next()
	words := options{
		"allow":            allowLine(&o.Allow),
		"deny":             denyLine(&o.Deny),
		"require":          requireLine(o),
		"scope_covers":     scopeCoversLine(o),
		"clients":          many(&o.Clients),
		"external_clients": flag(&o.ExternalClients),
		"resource":         one(&o.Resource),
		"trust":            trustBlock(&o.Trust),
		"public":           many(&o.Public),
		"public_when":      matchers.parsePublicWhen,
		"basic":            flag(&o.Basic),
		"token_header":     one(&o.TokenHeader),
		"send":             many(&o.Send),
		"send_groups":      many(&o.SendGroups),
		"preflight":        flag(&o.Preflight),
		"header":           headerLine(o),
		"assertion":        flag(&o.Assertion),
		"forward_token":    flag(&o.ForwardToken),
		"shared_cache":     flag(&o.SharedCache),
		"origins":          many(&o.Origins),
		"used_by":          many(&o.UsedBy),
		"title":            one(&o.Title),
		"icon":             one(&o.Icon),
	}
	// Checking after every line finds the line that is at fault.
	for word, parse := range words {
		words[word] = func(d *caddyfile.Dispenser) error {
			line := d.Token()
			if err := parse(d); err != nil {
				return err
			}
			known := withoutPlaceholders(*o)
			return atLine(line, known.Verify())
		}
	}
	return words.parse(d, d.Val())
}

func requireLine(o *gate.Options) option {
	return func(d *caddyfile.Dispenser) error {
		const usage = "mfa`, `require network <range…>` or `require scope <scope…>"
		args, err := arguments(d, 1, unlimited, usage)
		switch {
		case err != nil:
			return err
		case args[0] == "mfa" && len(args) == 1:
			o.RequireMFA = true
		case args[0] == "network" && len(args) > 1:
			o.RequireNetworks = append(o.RequireNetworks, args[1:]...)
		case args[0] == "scope" && len(args) > 1:
			o.RequireScopes = append(o.RequireScopes, args[1:]...)
		default:
			return d.Errf("write it as `require %s`", usage)
		}
		return nil
	}
}

func scopeCoversLine(o *gate.Options) option {
	return func(d *caddyfile.Dispenser) error {
		args, err := arguments(d, 2, unlimited, "<broad> <narrow…>")
		if err != nil {
			return err
		}
		if o.ScopeCovers == nil {
			o.ScopeCovers = map[string][]string{}
		}
		o.ScopeCovers[args[0]] = append(o.ScopeCovers[args[0]], args[1:]...)
		return nil
	}
}

func headerLine(o *gate.Options) option {
	return func(d *caddyfile.Dispenser) error {
		args, err := arguments(d, 2, 2, "<Name> <field>")
		if err != nil {
			return err
		}
		for name := range o.Headers {
			if strings.EqualFold(name, args[0]) {
				return d.Errf("header %s is given twice", args[0])
			}
		}
		if o.Headers == nil {
			o.Headers = map[string]string{}
		}
		o.Headers[args[0]] = args[1]
		return nil
	}
}

// trustBlock reads another issuer.
//
//	trust <issuer> {
//		audience <audience…>
//		jwks_url <url>
//		name <prefix>
//		claim audience|username|email|name|groups|roles <claim>
//	}
func trustBlock(all *[]trust.Config) option {
	return func(d *caddyfile.Dispenser) error {
		args, err := arguments(d, 1, 1, "<issuer> { audience <audience…> }")
		if err != nil {
			return err
		}
		c := trust.Config{Issuer: args[0]}
		err = options{
			"audience": many(&c.Audience),
			"jwks_url": one(&c.KeysURL),
			"name":     one(&c.Name),
			"claim":    claimLine(&c.Claims),
		}.parse(d, "trust")
		*all = append(*all, c)
		return err
	}
}

func claimLine(m *trust.Mapping) option {
	return func(d *caddyfile.Dispenser) error {
		const usage = "audience|username|email|name|groups|roles <claim>"
		args, err := arguments(d, 2, 2, usage)
		if err != nil {
			return err
		}
		target := map[string]*string{
			"audience": &m.Audience,
			"username": &m.Username,
			"email":    &m.Email,
			"name":     &m.Name,
			"groups":   &m.Groups,
			"roles":    &m.Roles,
		}[args[0]]
		if target == nil || *target != "" {
			return d.Errf("write it as `claim %s`, once for each field", usage)
		}
		*target = args[1]
		return nil
	}
}

// withoutPlaceholders leaves out the values that are not known until the config is
// loaded, so that they do not put off the checks of the other lines.
func withoutPlaceholders(o gate.Options) gate.Options {
	for _, list := range []*[]string{&o.Origins, &o.UsedBy, &o.RequireNetworks, &o.Clients} {
		*list = slices.DeleteFunc(slices.Clone(*list), placeholder.In)
	}
	for _, value := range []*string{&o.Resource, &o.Icon} {
		if placeholder.In(*value) {
			*value = ""
		}
	}
	o.Trust = slices.DeleteFunc(slices.Clone(o.Trust), func(c trust.Config) bool {
		return slices.ContainsFunc(append([]string{c.Issuer, c.KeysURL}, c.Audience...), placeholder.In)
	})
	return o
}

// resolveGateOptions returns a copy with {env.X} and {file.X} expanded in URLs, ranges, client ids, audiences and the icon's path.
func resolveGateOptions(values resolver, o gate.Options) (gate.Options, error) {
	e := expander{values: values}
	o.Resource = e.text("resource", o.Resource)
	o.Origins = e.texts("origins", o.Origins)
	o.UsedBy = e.texts("used_by", o.UsedBy)
	o.RequireNetworks = e.texts("require network", o.RequireNetworks)
	o.Icon = e.text("icon", o.Icon)
	o.Clients = e.texts("clients", o.Clients)
	o.Trust = slices.Clone(o.Trust)
	for i := range o.Trust {
		c := &o.Trust[i]
		c.Issuer = e.text("trust", c.Issuer)
		c.KeysURL = e.text("jwks_url", c.KeysURL)
		c.Audience = e.texts("audience", c.Audience)
	}
	return o, e.err
}
