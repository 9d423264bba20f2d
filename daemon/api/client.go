package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/aldis-sdr/aldis/config"
	"github.com/aldis-sdr/aldis/daemon/record"
)

// answerTimeout leaves room for a request that has to reopen a radio.
const answerTimeout = 30 * time.Second

// Client talks to a daemon through its control socket.
type Client struct {
	socket string
	http   http.Client
}

// NewClient returns a client for the daemon at that socket, or at the default one if it is empty.
func NewClient(socket string) *Client {
	if socket == "" {
		socket = findSocket()
	}
	return &Client{socket: socket, http: http.Client{Transport: &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", socket)
		},
		DisableKeepAlives:     true,
		ResponseHeaderTimeout: answerTimeout,
		ExpectContinueTimeout: answerTimeout,
	}}}
}

// Status returns the state of the radios and waveforms.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, http.MethodGet, "/v1/status", nil)
}

// Start starts a waveform.
func (c *Client) Start(ctx context.Context, w config.Waveform) (Waveform, error) {
	body, err := json.Marshal(w)
	if err != nil {
		return Waveform{}, err
	}
	return call[Waveform](ctx, c, http.MethodPost, "/v1/waveforms", bytes.NewReader(body))
}

// Stop stops a waveform and returns its last state.
func (c *Client) Stop(ctx context.Context, name string) (Waveform, error) {
	return call[Waveform](ctx, c, http.MethodDelete, "/v1/waveforms/"+url.PathEscape(name), nil)
}

// Records returns the live records that pass the filter, until ctx ends or the daemon stops.
func (c *Client) Records(ctx context.Context, format record.Format, filter record.Filter) (io.ReadCloser, error) {
	query := filter.Query()
	query.Set("format", string(format))
	return c.open(ctx, http.MethodGet, "/v1/records?"+query.Encode(), nil)
}

func call[T any](ctx context.Context, c *Client, method, path string, body io.Reader) (T, error) {
	var answer T
	stream, err := c.open(ctx, method, path, body)
	if err != nil {
		return answer, err
	}
	defer stream.Close()
	if err := json.NewDecoder(stream).Decode(&answer); err != nil {
		return answer, fmt.Errorf("reading the daemon's answer: %w", err)
	}
	return answer, nil
}

func (c *Client) open(ctx context.Context, method, path string, body io.Reader) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://aldis"+path, body)
	if err != nil {
		return nil, err
	}
	// The daemon hangs up on a body that it refuses unread, and the failed write would hide its reason.
	if request.ContentLength > 0 {
		request.Header.Set("Expect", "100-continue")
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.explain(err)
	}
	if response.StatusCode < http.StatusMultipleChoices {
		return response.Body, nil
	}
	defer response.Body.Close()
	refusal := &Error{Status: response.StatusCode}
	if json.NewDecoder(io.LimitReader(response.Body, 1<<16)).Decode(refusal) != nil {
		refusal.Message = "the daemon answered " + response.Status
	}
	return nil, refusal
}

func (c *Client) explain(err error) error {
	dial, ok := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("no permission to use %s: join the group that owns it (aldis), then log in again", c.socket)
	case ok && dial.Op == "dial":
		return fmt.Errorf("no daemon is listening at %s: start one with `aldis run`, or name its --socket", c.socket)
	}
	return fmt.Errorf("talking to the daemon at %s: %w", c.socket, err)
}
