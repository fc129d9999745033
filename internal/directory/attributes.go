package directory

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/text"
)

// Limits on an account's attributes, which travel in headers and ID tokens.
const (
	MaxAttributes = 32
	// MaxAttributeSize is the bytes of one value, and MaxAttributesSize those of all values.
	MaxAttributeSize  = 1024
	MaxAttributesSize = 4096
)

// AttributePrefix starts the name of a field that is an attribute, as in attr.quota.
const AttributePrefix = "attr."

var attributeKeyPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

// CheckAttributeKey refuses what cannot name an attribute.
func CheckAttributeKey(key string) error {
	if !attributeKeyPattern.MatchString(key) {
		return fault.New(fault.Invalid,
			"the attribute key %.80q must be 1 to 64 ASCII letters, digits, '.', '_' or '-', and start with a letter or digit", key)
	}
	return nil
}

// ParseAttributes reads lines of the form key=value. [Account.SetAttributes] checks the keys and values.
func ParseAttributes(lines []string) (map[string]string, error) {
	attributes := map[string]string{}
	for _, line := range lines {
		key, value, found := strings.Cut(line, "=")
		if !found {
			return nil, fault.New(fault.Invalid, "attributes: write %.80q as key=value", line)
		}
		key = strings.TrimSpace(key)
		if _, repeated := attributes[key]; repeated {
			return nil, fault.New(fault.Invalid, "attributes: %.80q is given twice", key)
		}
		attributes[key] = value
	}
	return attributes, nil
}

// FormatAttributes returns a line key=value for each attribute, sorted by key.
func FormatAttributes(attributes map[string]string) []string {
	var lines []string
	for _, key := range slices.Sorted(maps.Keys(attributes)) {
		lines = append(lines, key+"="+attributes[key])
	}
	return lines
}

// SetAttributes merges changes into the account's attributes. An empty value removes its key.
func (a *Account) SetAttributes(changes map[string]string) error {
	merged := map[string]string{}
	maps.Copy(merged, a.Attributes)
	for _, key := range slices.Sorted(maps.Keys(changes)) {
		if err := checkAttribute(key, changes[key]); err != nil {
			return err
		}
		merged[key] = strings.TrimSpace(changes[key])
	}
	maps.DeleteFunc(merged, func(_, value string) bool { return value == "" })
	if err := checkAttributesSize(merged); err != nil {
		return err
	}
	if len(merged) == 0 {
		merged = nil // as it is read from the store, so that Save sees no change
	}
	a.Attributes = merged
	return nil
}

func checkAttribute(key, value string) error {
	if err := CheckAttributeKey(key); err != nil {
		return err
	}
	if len(value) > MaxAttributeSize {
		return fault.New(fault.Invalid, "attributes: the value of %s can have at most %d bytes", key, MaxAttributeSize)
	}
	if text.Clean(value) != strings.Trim(value, " ") {
		return fault.New(fault.Invalid, "attributes: the value of %s must be text on one line, without control characters", key)
	}
	return nil
}

func checkAttributesSize(attributes map[string]string) error {
	if len(attributes) > MaxAttributes {
		return fault.New(fault.Invalid, "attributes: an account can have at most %d", MaxAttributes)
	}
	size := 0
	for _, value := range attributes {
		size += len(value)
	}
	if size > MaxAttributesSize {
		return fault.New(fault.Invalid, "attributes: an account's values can have at most %d bytes in all", MaxAttributesSize)
	}
	return nil
}
