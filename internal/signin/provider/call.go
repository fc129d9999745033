package provider

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"golang.org/x/oauth2"

	"github.com/postern-auth/postern/internal/httpclient"
)

func httpClient() *http.Client { return httpclient.Client(10*time.Second, 2<<20) }

// Exchange redeems an authorization code.
func Exchange(ctx context.Context, config *oauth2.Config, code string, options ...oauth2.AuthCodeOption) (*oauth2.Token, error) {
	granted, err := config.Exchange(context.WithValue(ctx, oauth2.HTTPClient, httpClient()), code, options...)
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		// Its own text would quote the whole body.
		err := fmt.Errorf("exchanging the code: status %d, error %.80q", refusal.Response.StatusCode, refusal.ErrorCode)
		// RFC 6749 §5.2, and GitHub's name for the same.
		if refusal.ErrorCode == "invalid_grant" || refusal.ErrorCode == "bad_verification_code" {
			return nil, fmt.Errorf("%w: %w", err, ErrStale)
		}
		return nil, err
	}
	if err != nil {
		return nil, fmt.Errorf("exchanging the code: %w", err)
	}
	return granted, nil
}

// StatusError is a reply whose status is not 200.
type StatusError int

func (e StatusError) Error() string { return fmt.Sprintf("status %d", int(e)) }

// Call is one request to a provider.
type Call struct {
	URL         string
	AccessToken string
	// Accept defaults to JSON.
	Accept string
	// Body is JSON, and makes the request a POST.
	Body []byte
}

// Read returns a successful reply.
func (c Call) Read(ctx context.Context) ([]byte, http.Header, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.URL, bytes.NewReader(c.Body))
	if err != nil {
		return nil, nil, err
	}
	request.Header.Set("Accept", cmp.Or(c.Accept, "application/json"))
	request.Header.Set("User-Agent", "Postern")
	if c.AccessToken != "" {
		request.Header.Set("Authorization", "Bearer "+c.AccessToken)
	}
	if c.Body != nil {
		request.Method = http.MethodPost
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := httpClient().Do(request)
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, nil, fmt.Errorf("%s %s: %w", request.Method, request.URL.Path, StatusError(response.StatusCode))
	}
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, nil, fmt.Errorf("%s %s: %w", request.Method, request.URL.Path, err)
	}
	return body, response.Header, nil
}

// Decode reads a successful reply as JSON.
func (c Call) Decode(ctx context.Context, into any) (http.Header, error) {
	body, header, err := c.Read(ctx)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(body, into); err != nil {
		return nil, fmt.Errorf("reading %s: %w", c.URL, err)
	}
	return header, nil
}
