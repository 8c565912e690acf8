package tpm

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/textfile"
)

var (
	errNoCertificate = errors.New("no X.509 certificate found")

	// encoding/pem passes over a damaged or indented block in silence, which
	// would drop a maker from a bundle.
	pemBlock = regexp.MustCompile(`(?s)-----BEGIN CERTIFICATE-----(.*?)-----END CERTIFICATE-----`)
	pemEdge  = regexp.MustCompile(`(BEGIN|END) CERTIFICATE-`)
)

// cutCertificate parses the first DER certificate in data, past any vendor's
// header, and returns what follows it. It keeps the bytes that were signed.
func cutCertificate(data []byte) (certificate *x509.Certificate, rest []byte, err error) {
	var first error
	for start := range min(len(data), maxHeader+1) {
		// A certificate is a SEQUENCE whose length takes one or two more bytes.
		if !bytes.HasPrefix(data[start:], []byte{0x30, 0x82}) && !bytes.HasPrefix(data[start:], []byte{0x30, 0x81}) {
			continue
		}
		var value asn1.RawValue
		if rest, err = asn1.Unmarshal(data[start:], &value); err == nil {
			if certificate, err = x509.ParseCertificate(value.FullBytes); err == nil {
				return certificate, rest, nil
			}
		}
		if first == nil {
			first = err
		}
	}
	if first == nil {
		first = errNoCertificate
	}
	return nil, nil, first
}

// parseDER parses certificates that follow one another, each perhaps padded.
// With an error it returns those before the damage.
func parseDER(data []byte) (certificates []*x509.Certificate, err error) {
	for len(certificates) == 0 || len(data) > 0 {
		certificate, rest, err := cutCertificate(data)
		if err != nil {
			return certificates, err
		}
		certificates, data = append(certificates, certificate), rest
		for len(data) > 0 && slices.Contains([]byte{0x00, 0xff, '\r', '\n'}, data[0]) {
			data = data[1:]
		}
	}
	return certificates, nil
}

func parsePEM(text []byte) (certificates []*x509.Certificate, err error) {
	blocks := pemBlock.FindAllSubmatch(text, -1)
	if len(pemEdge.FindAll(text, -1)) != 2*len(blocks) {
		return nil, errors.New("a certificate lacks its BEGIN or END line")
	}
	if len(blocks) == 0 {
		return nil, errNoCertificate
	}
	for i, block := range blocks {
		der, err := base64.StdEncoding.AppendDecode(nil, bytes.Join(bytes.Fields(block[1]), nil))
		var certificate *x509.Certificate
		if err == nil {
			certificate, _, err = cutCertificate(der)
		}
		if err != nil {
			return nil, fmt.Errorf("certificate %d is damaged (%s)", i+1, err.Error())
		}
		certificates = append(certificates, certificate)
	}
	return certificates, nil
}

// readCertificates returns the one or more certificates in a PEM or DER file.
func readCertificates(path string) ([]*x509.Certificate, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fault.BadInput.Errorf("cannot read certificates: %w", err)
	}
	defer f.Close() //nolint:errcheck // It was only read.
	data, err := io.ReadAll(io.LimitReader(f, textfile.MaxSize+1))
	if err != nil {
		return nil, fault.BadInput.Errorf("cannot read certificates: %w", err)
	}
	certificates, err := parseDER(data)
	if len(certificates) == 0 || len(data) > textfile.MaxSize {
		text, textErr := textfile.Decode(data)
		switch {
		case textErr == nil && pemEdge.Match(text):
			certificates, err = parsePEM(text)
		case errors.Is(textErr, fault.TooLarge):
			return nil, fmt.Errorf("%s: %w", path, textErr)
		case pemEdge.Match(data): // The comments around the blocks are in some code page.
			certificates, err = parsePEM(data)
		}
	}
	if err != nil {
		return nil, fault.BadInput.Errorf("%s: %w: give certificates in PEM or DER, as the TPM's maker publishes them", path, err)
	}
	return certificates, nil
}

// readChain returns the EK certificate in a file, and then its intermediates. For "" it returns nil.
func readChain(path string) ([]*x509.Certificate, error) {
	if path == "" {
		return nil, nil
	}
	all, err := readCertificates(path)
	if err != nil {
		return nil, err
	}
	var leaves, issuers []*x509.Certificate
	for _, certificate := range all {
		if certificate.IsCA {
			issuers = append(issuers, certificate)
		} else {
			leaves = append(leaves, certificate)
		}
	}
	if len(leaves) == 0 {
		return nil, fault.BadInput.Errorf("%s holds only CA certificates: give --ek-cert the TPM's own certificate, and --ek-roots its maker's", path)
	}
	if len(issuers) > maxIntermediates {
		return nil, fault.BadInput.Errorf("%s holds more than %d intermediates: keep only those of this TPM", path, maxIntermediates)
	}
	// Tools that fetch a TPM's certificates save the ECC one too.
	usable := slices.IndexFunc(leaves, func(c *x509.Certificate) bool { return c.PublicKeyAlgorithm == x509.RSA })
	return slices.Insert(issuers, 0, leaves[max(usable, 0)]), nil
}
