package caddymodule

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	"github.com/postern-auth/postern/internal/oauth/customclaim"
)

// ClaimConfig is one claim of a client. In JSON it is an object, or a string with the
// claim's one-line form. Only the string keeps a number beyond 2^53 exact, because Caddy
// reads a config's numbers as floating point.
type ClaimConfig customclaim.Claim

// MarshalJSON writes the object, unless Caddy would change it.
func (c ClaimConfig) MarshalJSON() ([]byte, error) {
	object, err := json.Marshal(customclaim.Claim(c))
	if err != nil || survivesCaddy(object) {
		return object, err
	}
	return json.Marshal(customclaim.Claim(c).String())
}

// UnmarshalJSON reads either form.
func (c *ClaimConfig) UnmarshalJSON(data []byte) error {
	var line string
	if json.Unmarshal(data, &line) == nil {
		parsed, err := customclaim.Parse(line)
		*c = ClaimConfig(parsed)
		return err
	}
	if err := caddy.StrictUnmarshalJSON(data, (*customclaim.Claim)(c)); err != nil {
		return fmt.Errorf("claim: %w", err)
	}
	if !survivesCaddy(data) {
		return fmt.Errorf(`claim %.80q: Caddy rounds a number of 2^53 or more; give the claim as a string, like "<name> value <number>"`, c.Name)
	}
	return nil
}

// survivesCaddy reports whether JSON has no number that Caddy may round, and no @id, which it removes.
func survivesCaddy(data []byte) bool {
	const exactIntegers = 1 << 53
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	for {
		token, err := decoder.Token()
		if err != nil {
			return true
		}
		number, _ := token.(json.Number)
		if approximate, _ := number.Float64(); math.Abs(approximate) >= exactIntegers || token == "@id" {
			return false
		}
	}
}

func (c *ClientConfig) claims() []customclaim.Claim {
	var claims []customclaim.Claim
	for _, config := range c.Claims {
		claims = append(claims, customclaim.Claim(config))
	}
	return claims
}

// parseClaim reads one claim of a client.
//
//	claim <name> value <value>
//	claim <name> field <field>
//	claim <name> map|list {
//		group <group> <value>
//		role <role> <value>
//		default <value>
//	}
func (c *ClientConfig) parseClaim(d *caddyfile.Dispenser) error {
	start := d.Token()
	words := remainingWords(d)
	var cases []customclaim.Word
	for nesting := d.Nesting(); d.NextBlock(nesting); {
		line := append([]customclaim.Word{currentWord(d)}, remainingWords(d)...)
		// Each line is checked alone too, so that an error names it.
		if _, err := customclaim.ParseWords(withCases(words, line)); err != nil {
			return atLine(d.Token(), err)
		}
		cases = append(cases, line...)
		cases = append(cases, customclaim.Semicolon)
	}
	if len(cases) > 0 {
		words = withCases(words, cases)
	}
	claim, err := customclaim.ParseWords(words)
	if err != nil {
		return atLine(start, err)
	}
	c.Claims = append(c.Claims, ClaimConfig(claim))
	_, err = customclaim.Normalize(c.claims())
	return atLine(start, err)
}

func withCases(words, cases []customclaim.Word) []customclaim.Word {
	return slices.Concat(words, []customclaim.Word{customclaim.OpenBrace}, cases, []customclaim.Word{customclaim.CloseBrace})
}

func remainingWords(d *caddyfile.Dispenser) []customclaim.Word {
	var words []customclaim.Word
	for d.NextArg() {
		words = append(words, currentWord(d))
	}
	return words
}

func currentWord(d *caddyfile.Dispenser) customclaim.Word {
	word := customclaim.Word{Text: d.Val()}
	switch {
	case d.ValRaw() == `"`+word.Text+`"`:
		word.Quote = '"'
	case d.Token().Quoted(): // a heredoc counts as backticks
		word.Quote = '`'
	}
	return word
}
