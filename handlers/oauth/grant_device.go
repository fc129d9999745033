package oauth

import (
	"net/http"
	"net/url"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/authorize"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/oauth/param"
)

type deviceResponse struct {
	DeviceCode  string `json:"device_code"`
	UserCode    string `json:"user_code"`
	URI         string `json:"verification_uri"`
	CompleteURI string `json:"verification_uri_complete"`
	ExpiresIn   int64  `json:"expires_in"`
	Interval    int64  `json:"interval"`
}

// serveDeviceAuthorization is RFC 8628 §3.1.
func (h handler) serveDeviceAuthorization(w http.ResponseWriter, r *http.Request) error {
	params, err := readBody(r)
	if err != nil {
		return err
	}
	c, err := h.authenticateClient(w, r, params)
	if err != nil {
		return err
	}
	return forClient(c, h.startDevice(w, r, c, params))
}

func (h handler) startDevice(w http.ResponseWriter, r *http.Request, c *client.Client, params url.Values) error {
	if err := c.RequireGrant(client.GrantDevice); err != nil {
		return err
	}
	requested, err := authorize.ParseRequestedAccess(c, params)
	if err != nil {
		return err
	}
	deviceCode, userCode, err := h.Grants.StartDevice(r.Context(), grant.DeviceAuthorization{
		ClientID:  c.ID,
		Scopes:    requested.Scopes,
		Resources: requested.Resources,
		Address:   h.Host.ClientAddress(r),
	})
	if err != nil {
		return err
	}
	return web.JSON(w, http.StatusOK, deviceResponse{
		DeviceCode:  deviceCode,
		UserCode:    userCode,
		URI:         h.URL(devicePagePath),
		CompleteURI: h.URL(devicePagePath + "?user_code=" + userCode),
		ExpiresIn:   int64(grant.DeviceLifetime.Seconds()),
		Interval:    int64(grant.DeviceInterval.Seconds()),
	})
}

// handleDeviceGrant is RFC 8628 §3.4.
func (h handler) handleDeviceGrant(r *http.Request, req grant.Request, params url.Values) (*grant.Issued, error) {
	if err := param.Require(params, "device_code"); err != nil {
		return nil, err
	}
	return h.Grants.PollDevice(r.Context(), req, params.Get("device_code"))
}
