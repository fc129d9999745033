package param

import (
	"strings"
	"testing"
)

func TestQuote(t *testing.T) {
	for sent, want := range map[string]string{
		"https://app.test/cb?a=b":                 "'https://app.test/cb?a=b'",
		"a\"b\\c'd\r\né":                          "'a%22b%5Cc%27d%0D%0A%C3%A9'",
		"https://me:hunter2@app.test/@x":          "'https://...@app.test/@x'",
		"https://app.test/cb?code=abc&state=x":    "'https://app.test/cb?code=...&state=x'",
		"https://app.test/cb?Client_Secret=abc#x": "'https://app.test/cb?Client_Secret=...#x'",
		"pst_" + strings.Repeat("a", 60):          "'...'",
		"x eyJhbGciOi.eyJzdWIi.c2ln y":            "'x ... y'",
		strings.Repeat("a/", 150):                 "'" + strings.Repeat("a/", 100) + "...'",
	} {
		if got := Quote(sent); got != want {
			t.Errorf("%q: got %s, want %s", sent, got, want)
		}
	}
	if got := QuoteList(strings.Split("abcdefg", "")); got != "'a', 'b', 'c', 'd', 'e', ..." {
		t.Errorf("a long list: got %s", got)
	}
}
