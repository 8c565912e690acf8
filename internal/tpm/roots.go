package tpm

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/skipguard/skipguard/internal/fault"
)

// certificateSuffixes mark the files in a folder that must hold certificates.
var certificateSuffixes = []string{".pem", ".der", ".crt", ".cer"}

// Roots are the certificates of the TPM makers whom an operator trusts.
type Roots struct {
	certificates []*x509.Certificate
	pool         *x509.CertPool
}

// LoadRoots reads a PEM or DER file of one or more certificates, or a folder
// tree of such files. In a folder it passes over hidden entries, and over files
// that neither hold certificates nor are named as if they did.
func LoadRoots(path string) (*Roots, error) {
	read := readCertificates
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		read = readFolder
	}
	certificates, err := read(path)
	if err != nil {
		return nil, err
	}
	r := &Roots{pool: x509.NewCertPool()}
	for _, certificate := range certificates {
		if !slices.ContainsFunc(r.certificates, certificate.Equal) {
			r.certificates = append(r.certificates, certificate)
			r.pool.AddCert(certificate)
		}
	}
	return r, nil
}

func readFolder(dir string) (all []*x509.Certificate, err error) {
	err = fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return fault.BadInput.Errorf("cannot read certificates in %s: %w", dir, err)
		}
		if name != "." && strings.HasPrefix(entry.Name(), ".") {
			if entry.IsDir() {
				return fs.SkipDir
			}
			return nil
		}
		path := filepath.Join(dir, name)
		if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
			return nil
		}
		certificates, err := readCertificates(path)
		other := errors.Is(err, errNoCertificate) || errors.Is(err, fault.TooLarge)
		if other && !slices.Contains(certificateSuffixes, strings.ToLower(filepath.Ext(name))) {
			return nil
		}
		all = append(all, certificates...)
		return err
	})
	if err == nil && len(all) == 0 {
		err = fault.BadInput.Errorf("the folder %s holds no certificate: put the TPM makers' root certificates in it, in PEM or DER", dir)
	}
	return all, err
}

// PEM returns the roots as one bundle that LoadRoots reads.
func (r *Roots) PEM() []byte {
	var bundle []byte
	for _, certificate := range r.certificates {
		bundle = append(bundle, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw})...)
	}
	return bundle
}
