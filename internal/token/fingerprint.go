package token

// Fingerprint returns bytes that are always the same for a purpose and a text,
// and that only this site can work out.
func (k *Keys) Fingerprint(purpose, text string) []byte {
	return k.tag("fingerprint "+purpose, []byte(text))
}
