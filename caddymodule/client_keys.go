package caddymodule

import (
	"bytes"
	"encoding/json"

	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
)

// KeySet is a JSON Web Key Set as text, or {file.X}. In JSON, the set may also be written as an object.
type KeySet string

// UnmarshalJSON implements [json.Unmarshaler].
func (k *KeySet) UnmarshalJSON(data []byte) error {
	if bytes.HasPrefix(data, []byte("{")) {
		*k = KeySet(data)
		return nil
	}
	return json.Unmarshal(data, (*string)(k))
}

// parse reads `jwks <json>`.
func (k *KeySet) parse(d *caddyfile.Dispenser) error {
	if *k != "" {
		return d.Err("jwks is given twice")
	}
	args, err := arguments(d, 1, 1, "<json>")
	if err != nil {
		return d.Err("jwks: put the JSON between backquotes, as in jwks `{\"keys\": […]}`, or name its file, as in jwks {file./path/keys.json}")
	}
	*k = KeySet(args[0])
	return nil
}
