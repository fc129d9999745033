package roster

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Other systems' exports say in many ways that an account is disabled or its
// email unverified. To ignore one would let the wrong person claim the account,
// so a column that may say so is either understood or refused.

// stateKind is how a column's values bear on an account.
type stateKind int

const (
	// noState is a column whose heading says nothing of the kind.
	noState stateKind = iota
	// unrelated is about something else that can be off, such as a newsletter.
	unrelated
	disabledIfYes
	disabledIfNo
	unverifiedIfYes
	unverifiedIfNo
	// status holds a word such as "active" or "suspended".
	status
	emailStatus
	// accountControl is Active Directory's set of flags.
	accountControl
	// requiredActions is Keycloak's list of what a person must still do.
	requiredActions
)

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

var (
	disabledWords = wordSet(`disabled disable banned ban blocked block locked lockedout suspended suspend deactivated inactive deleted delete archived
		terminated revoked deprovisioned prohibit prohibited forbidden expired removed
		gesperrt deaktiviert inaktiv gelöscht désactivé bloqué suspendu inactif supprimé desactivado bloqueado suspendido inactivo eliminado`)
	enabledWords    = wordSet(`enabled enable active activated approved aktiv aktiviert actif activé activo habilitado`)
	unverifiedWords = wordSet(`unverified unconfirmed unvalidated unbestätigt`)
	verifiedWords   = wordSet(`verified confirmed validated bestätigt verifiziert vérifié confirmé verificado confirmado`)
	statusWords     = wordSet(`status state statut état estado zustand`)
	emailWords      = wordSet(`email mail verification`)
	fillerWords     = wordSet(`is has been was user account member membership login sign in credential out flag at on date since until till read only e address primary konto compte cuenta`)
	unrelatedWords  = wordSet(`2fa mfa 2sv tfa factor totp otp webauthn passkey phone mobile sms newsletter notification notifications marketing subscription
		password lockout last marital payment billing`)

	yesWords = wordSet(`true t yes y 1 on x ✓ ✔ ja j wahr oui vrai sí si verdadero`)
	noWords  = wordSet(`false f no n 0 off - none null never nein falsch non faux falso`)
	// goodStatuses need no action. Any other status is refused, since it may mean the opposite.
	goodStatuses = wordSet(`ok member guest admin owner paid current normal registered invited provisioned staged recovery force_change_password reset_required external_provider password_expired`)
)

var wordBoundary = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)

// stateColumn is what a heading says about the account's state.
type stateColumn struct {
	kind stateKind
	// unclear marks a heading with more words than are understood, or a value that may be an address's state.
	unclear bool
}

func stateColumnOf(heading string) stateColumn {
	words := strings.FieldsFunc(strings.ToLower(wordBoundary.ReplaceAllString(heading, "$1 $2")), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	switch strings.Join(words, "") {
	case "useraccountcontrol":
		return stateColumn{kind: accountControl}
	case "canlogin", "cansignin", "loginallowed", "signinallowed":
		return stateColumn{kind: disabledIfNo}
	case "verification", "emailverification":
		return stateColumn{kind: unverifiedIfNo}
	case "requiredactions":
		return stateColumn{kind: requiredActions}
	}
	var col stateColumn
	aboutEmail, negated := false, false
	for _, word := range splitRunTogether(words) {
		switch kind := kindOfWord(word); {
		case unrelatedWords[word]:
			return stateColumn{kind: unrelated}
		case emailWords[word]:
			aboutEmail = true
		case word == "not":
			negated = true
		case kind != noState && (col.kind == noState || col.kind == status):
			col.kind = kind
		case kind != status && !fillerWords[word]:
			col.unclear = true
		}
	}
	if aboutEmail {
		col.kind = cmp.Or(forEmail[col.kind], col.kind)
	}
	if negated {
		col.kind = cmp.Or(opposite[col.kind], col.kind)
	}
	col.unclear = col.unclear || slices.Equal(words, []string{"state"})
	return col
}

var (
	forEmail = map[stateKind]stateKind{status: emailStatus, disabledIfYes: unverifiedIfYes, disabledIfNo: unverifiedIfNo}
	opposite = map[stateKind]stateKind{disabledIfYes: disabledIfNo, disabledIfNo: disabledIfYes, unverifiedIfYes: unverifiedIfNo, unverifiedIfNo: unverifiedIfYes}
)

// splitRunTogether takes apart headings such as "isactive" and "emailverified".
func splitRunTogether(words []string) []string {
	var split []string
	for _, word := range words {
		for _, start := range []string{"is", "user", "account", "email", "mail"} {
			if rest, found := strings.CutPrefix(word, start); found && (kindOfWord(rest) != noState || strings.HasPrefix(rest, "email")) {
				split, word = append(split, start), rest
			}
		}
		split = append(split, word)
	}
	return split
}

func kindOfWord(word string) stateKind {
	switch {
	case disabledWords[word]:
		return disabledIfYes
	case enabledWords[word]:
		return disabledIfNo
	case unverifiedWords[word]:
		return unverifiedIfYes
	case verifiedWords[word]:
		return unverifiedIfNo
	case statusWords[word]:
		return status
	}
	return noState
}

// understood reports whether the column is read, and so not listed as ignored.
func (c stateColumn) understood() bool { return c.kind > unrelated && !c.unclear }

// state is what a row says against its account.
type state struct{ disabled, unverified bool }

// read adds one cell to the state, or says that it cannot tell what the cell means.
func (s *state) read(heading string, col stateColumn, value string) error {
	value = strings.ToLower(trim(value))
	said, known := col.interpret(value)
	switch {
	case col.kind == unrelated:
		return nil
	case col.understood() && known, col.kind == status && said != state{}:
		s.disabled = s.disabled || said.disabled
		s.unverified = s.unverified || said.unverified
		return nil
	case !col.understood() && (said == state{} || value == ""):
		return nil
	}
	return fmt.Errorf("%.80q is %.80q, which may mean that the account is disabled or its email unverified; "+
		"say so in a column named disabled or email_verified, with true or false, or remove this column", heading, value)
}

func (c stateColumn) interpret(value string) (said state, known bool) {
	switch c.kind {
	case disabledIfYes, disabledIfNo, unverifiedIfYes, unverifiedIfNo:
		yes, known := c.answer(value)
		against := known && yes == (c.kind == disabledIfYes || c.kind == unverifiedIfYes)
		aboutAccount := c.kind == disabledIfYes || c.kind == disabledIfNo
		return state{disabled: against && aboutAccount, unverified: against && !aboutAccount}, known
	case accountControl:
		const accountDisable = 0x2
		flags, err := strconv.ParseUint(value, 10, 32)
		return state{disabled: flags&accountDisable != 0}, err == nil
	case requiredActions:
		return state{unverified: strings.Contains(value, "verify_email")}, true
	case emailStatus:
		good := verifiedWords[value] || enabledWords[value] || value == "valid"
		return state{unverified: !good}, true
	case status:
		return statusOf(value)
	case noState, unrelated:
	}
	// A name may be "Block" or "Ban", so here only the plainest words count.
	return state{disabled: plainlyDisabled[value], unverified: unverifiedWords[value] || value == "not verified"}, true
}

var plainlyDisabled = wordSet(`disabled deactivated suspended banned blocked inactive locked`)

func statusOf(value string) (said state, known bool) {
	for _, word := range strings.FieldsFunc(value, func(r rune) bool { return !unicode.IsLetter(r) }) {
		said.disabled = said.disabled || disabledWords[word]
		said.unverified = said.unverified || unverifiedWords[word]
	}
	if goodStatuses[value] || enabledWords[value] || verifiedWords[value] || value == "" {
		return state{}, true
	}
	said.unverified = said.unverified || value == "not verified"
	return said, said != state{}
}

// timestamp matches a date, or seconds since 1970, which a column such as deleted_at holds for yes.
var timestamp = regexp.MustCompile(`^(\d{1,4}[-./]\d{1,2}[-./]\d{1,4}|\d{9,}$)`)

// zeroTime matches what databases write for a time that is not set.
var zeroTime = regexp.MustCompile(`^(000[01]-0[01]-0[01]|1970-01-01)`)

// answer reads a value as yes or no. An empty one is no.
func (c stateColumn) answer(value string) (yes, known bool) {
	switch kind := kindOfWord(value); {
	case value == "", noWords[value], zeroTime.MatchString(value):
		return false, true
	case yesWords[value], timestamp.MatchString(value), kind == c.kind:
		return true, true
	case kind == opposite[c.kind]:
		return false, true
	}
	return false, false
}
