package caddymodule

import (
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	"github.com/postern-auth/postern/internal/directory/allow"
)

// option parses one line of a block. The dispenser stands on the line's first word.
type option func(d *caddyfile.Dispenser) error

// options maps the words of a block to their parsers.
type options map[string]option

// parse reads a block, and refuses arguments before it and unknown words in it.
func (o options) parse(d *caddyfile.Dispenser, block string) error {
	if d.NextArg() {
		return d.Errf("%s: unexpected argument; options go in a block, one a line", block)
	}
	for nesting := d.Nesting(); d.NextBlock(nesting); {
		parse := o[d.Val()]
		if parse == nil {
			return d.Errf("%s has no option %q; it has: %s", block, d.Val(), strings.Join(slices.Sorted(maps.Keys(o)), ", "))
		}
		if err := parse(d); err != nil {
			return err
		}
	}
	return nil
}

// arguments returns the rest of the line. An empty argument, such as an unset {$X}
// in quotes, is an error: left out, it could open what was meant to be closed.
func arguments(d *caddyfile.Dispenser, least, most int, usage string) ([]string, error) {
	name := d.Val()
	args := d.RemainingArgs()
	if len(args) < least || len(args) > most || slices.Contains(args, "") {
		return nil, d.Errf("write it as `%s`", strings.TrimSpace(name+" "+usage))
	}
	return args, nil
}

// unlimited is the most arguments of a line that takes any number.
const unlimited = 1 << 16

// one reads `word <value>`.
func one(target *string) option {
	return func(d *caddyfile.Dispenser) error {
		if *target != "" {
			return d.Errf("%s is given twice", d.Val())
		}
		args, err := arguments(d, 1, 1, "<value>")
		if err != nil {
			return err
		}
		*target = args[0]
		return nil
	}
}

// many reads `word <value…>`, which may be repeated.
func many(target *[]string) option {
	return func(d *caddyfile.Dispenser) error {
		args, err := arguments(d, 1, unlimited, "<value…>")
		*target = append(*target, args...)
		return err
	}
}

// flag reads a word on its own.
func flag(target *bool) option {
	return func(d *caddyfile.Dispenser) error {
		_, err := arguments(d, 0, 0, "")
		*target = true
		return err
	}
}

// choice reads a word with one of two arguments, which sets the target to true or false.
func choice(target *bool, ifTrue, ifFalse string) option {
	return func(d *caddyfile.Dispenser) error {
		name := d.Val()
		args, err := arguments(d, 1, 1, ifTrue+"|"+ifFalse)
		if err != nil {
			return err
		}
		if args[0] != ifTrue && args[0] != ifFalse {
			return d.Errf("write it as `%s %s|%s`", name, ifTrue, ifFalse)
		}
		*target = args[0] == ifTrue
		return nil
	}
}

// duration reads `word <duration>`, of a second or more.
func duration(target *caddy.Duration) option {
	return func(d *caddyfile.Dispenser) error {
		name := d.Val()
		if *target != 0 {
			return d.Errf("%s is given twice", name)
		}
		args, err := arguments(d, 1, 1, "<duration>")
		if err != nil {
			return err
		}
		parsed, err := caddy.ParseDuration(args[0])
		if err != nil || parsed < time.Second {
			return d.Errf("%s: %q must be a duration of 1s or more, like 90s, 12h or 30d", name, args[0])
		}
		*target = caddy.Duration(parsed)
		return nil
	}
}

// durationOrZero reads `word <duration>` for an option whose default is not always zero.
func durationOrZero(target **caddy.Duration) option {
	return func(d *caddyfile.Dispenser) error {
		name := d.Val()
		if *target != nil {
			return d.Errf("%s is given twice", name)
		}
		args, err := arguments(d, 1, 1, "<duration>")
		if err != nil {
			return err
		}
		parsed, err := caddy.ParseDuration(args[0])
		if err != nil || parsed < 0 {
			return d.Errf("%s: %q must be a duration like 10s, or 0", name, args[0])
		}
		*target = new(caddy.Duration(parsed))
		return nil
	}
}

// count reads `word <number>`, of one or more.
func count(target *int) option {
	return func(d *caddyfile.Dispenser) error {
		name := d.Val()
		if *target != 0 {
			return d.Errf("%s is given twice", name)
		}
		args, err := arguments(d, 1, 1, "<number>")
		if err != nil {
			return err
		}
		parsed, err := strconv.Atoi(args[0])
		if err != nil || parsed < 1 {
			return d.Errf("%s: %q must be a whole number, 1 or more", name, args[0])
		}
		*target = parsed
		return nil
	}
}

// allowLine reads `allow <field> <value…>`.
func allowLine(rules *allow.Rules) option {
	return func(d *caddyfile.Dispenser) error {
		args, err := arguments(d, 2, unlimited, "role|group|user|email|domain|org|service <value…>")
		if err != nil {
			return err
		}
		if args[0] == "network" {
			return d.Err("`allow` is for people; at a gate, `require network` refuses other addresses, and `public_when client_ip` skips sign-in")
		}
		return atLine(d.Token(), rules.Add(args[0], args[1:]...))
	}
}

// denyLine reads `deny <field> <value…>`.
func denyLine(rules *allow.Deny) option {
	return func(d *caddyfile.Dispenser) error {
		args, err := arguments(d, 2, unlimited, "role|group|user|email|domain|org <value…>")
		if err != nil {
			return err
		}
		return atLine(d.Token(), rules.Add(args[0], args[1:]...))
	}
}

// atLine gives a check's error the place of a token. A check that must wait for
// a placeholder passes here, and runs again at load.
func atLine(token caddyfile.Token, err error) error {
	if err == nil || errors.Is(err, errNotYetKnown) {
		return nil
	}
	d := caddyfile.NewDispenser([]caddyfile.Token{token})
	d.Next()
	return d.WrapErr(err)
}
