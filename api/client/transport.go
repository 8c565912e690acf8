package client

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"net/http"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/textfile"
)

// TransportWithCA returns a transport for servers whose HTTPS certificates come
// from a private authority. It trusts the certificates in pem, which is the
// contents of a PEM file, and not the system's. They have no say in which
// answers verify: that is for the trust file alone.
func TransportWithCA(pem []byte) (http.RoundTripper, error) {
	text, err := textfile.Decode(pem)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	// A bundle that was joined from several files may have a byte-order mark for each.
	if !roots.AppendCertsFromPEM(bytes.ReplaceAll(text, []byte("\ufeff"), nil)) {
		return nil, fault.BadInput.Errorf("there is no PEM certificate in it: give that of the authority which signed the server's")
	}
	return &http.Transport{
		Proxy:           http.ProxyFromEnvironment,
		TLSClientConfig: &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
		IdleConnTimeout: idleTimeout, TLSHandshakeTimeout: requestTimeout,
	}, nil
}
