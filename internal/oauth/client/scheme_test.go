package client

import (
	"strings"
	"testing"
)

func TestRedirectSchemes(t *testing.T) {
	accepted := `oc://ios.owncloud.com cursor://anysphere.cursor-mcp/oauth/callback app.immich:///oauth-callback com.example.app:/done
		vscode://vscode.github-authentication/did-authenticate bitwarden://sso-callback audiobookshelf://oauth myapp:// MyApp:done
		msauth.com.example.app://auth ms-appx-web://microsoft.aad.brokerplugin/id webex://cb edgeapp://cb`
	refused := `javascript:alert(1) JavaScript://x/%0Aalert(1) vbscript:x data:text/html,x file:///etc/passwd blob:https://a.test/x
		about:blank view-source:https://a.test filesystem:https://a.test/x jar:https://a.test/x.jar!/ intent://a.test android-app://a/https/b
		microsoft-edge:https://a.test microsoft-edge-beta:https://a.test googlechromes://a.test firefox://open-url?url=x x-safari-https://a.test
		opera-http://a.test some-browser-https://a.test chrome://settings chrome-extension://id/x moz-extension://id/x ms-msdt:/id
		ms-word:ofe search-ms:query=x web+mail:x ftp://a.test/ ws://a.test/ wss://a.test/ smb://a.test/x mailto:a@a.test
		htps://a.test/ htttps://a.test/ http:a.test https:a.test https:///path localhost:8080/cb /callback myapp://me@x myapp://cb#x myapp://*`
	for _, rule := range []httpRule{httpNever, httpNeedsOption, httpAllowed} {
		for uri := range strings.FieldsSeq(accepted) {
			if problem := redirectURIProblem(uri, rule); problem != "" {
				t.Errorf("%s %s", uri, problem)
			}
		}
		for uri := range strings.FieldsSeq(refused) {
			if redirectURIProblem(uri, rule) == "" {
				t.Errorf("%s is accepted", uri)
			}
		}
		problem := redirectURIProblem("http://nas.lan/cb", rule)
		if (problem == "") != (rule == httpAllowed) || strings.Contains(problem, "http_redirects") != (rule == httpNeedsOption) {
			t.Errorf("plain HTTP under rule %d: %q", rule, problem)
		}
	}
}
