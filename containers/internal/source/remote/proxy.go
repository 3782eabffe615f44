package remote

import (
	"context"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"golang.org/x/net/http/httpproxy"
)

// proxyFromEnvironment returns a function that chooses the proxy for a request. It is like
// [http.ProxyFromEnvironment], but also honours ALL_PROXY as curl does. If a setting is malformed,
// the request fails instead of bypassing the proxy.
func proxyFromEnvironment() func(*http.Request) (*url.URL, error) {
	// Package httpproxy is used only for the rules of NO_PROXY: given a dummy proxy, it returns nil
	// for the URLs that are exempt.
	_, noProxy := setting("NO_PROXY")
	exceptions := (&httpproxy.Config{HTTPProxy: "proxy", HTTPSProxy: "proxy", NoProxy: noProxy}).ProxyFunc()
	return func(req *http.Request) (*url.URL, error) {
		name, value := setting(strings.ToUpper(req.URL.Scheme) + "_PROXY")
		if value == "" {
			name, value = setting("ALL_PROXY")
		}
		if proxied, _ := exceptions(req.URL); proxied == nil || value == "" {
			return nil, nil
		}
		if !strings.Contains(value, "://") {
			value = "http://" + value
		}
		proxy, err := Parse(value)
		if err != nil || !slices.Contains([]string{"http", "https", "socks5", "socks5h"}, proxy.Scheme) {
			// The value is not shown, since it may hold a password.
			return nil, final("%s is not a valid http, https, socks5 or socks5h URL", name)
		}
		return proxy, nil
	}
}

// setting returns the name and the value of an environment variable that may be spelled in upper or
// lower case. Upper case is preferred.
func setting(upper string) (name, value string) {
	// Under CGI, a client can set HTTP_PROXY through the header Proxy.
	untrusted := upper == "HTTP_PROXY" && os.Getenv("REQUEST_METHOD") != ""
	if value := os.Getenv(upper); value != "" && !untrusted {
		return upper, value
	}
	name = strings.ToLower(upper)
	return name, os.Getenv(name)
}

// checkTunnel turns a proxy's refusal of CONNECT into an Error, so that the status decides whether
// the request is retried.
func checkTunnel(_ context.Context, _ *url.URL, _ *http.Request, resp *http.Response) error {
	if resp.StatusCode != http.StatusOK {
		return statusError("proxy", resp)
	}
	return nil
}
