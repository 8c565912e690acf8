// Package tlsfile reads the PEM files of TLS as people save and join them.
package tlsfile

import (
	"bytes"
	"crypto/x509"
	"fmt"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/textfile"
)

// ReadRoots returns the certificates in the file at path.
func ReadRoots(path string) (*x509.CertPool, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	roots, err := ParseRoots(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return roots, nil
}

// ParseRoots is [ReadRoots] for the contents of a file.
func ParseRoots(data []byte) (*x509.CertPool, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(unmarked(text)) {
		return nil, fault.BadInput.Errorf("there is no PEM certificate in it: give that of the authority which signed the server's")
	}
	return roots, nil
}

// unmarked drops the byte-order marks within a chain that was joined from
// several files. Each would hide the certificate that follows it.
func unmarked(text []byte) []byte { return bytes.ReplaceAll(text, []byte("\ufeff"), nil) }
